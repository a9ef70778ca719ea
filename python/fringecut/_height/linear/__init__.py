"""Height, motion and atmosphere from unwrapped pairs, as a linear model with learnt spectra."""
