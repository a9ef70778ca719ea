"""Height, motion and atmosphere from unwrapped pairs, tied to a DEM or to control points."""
