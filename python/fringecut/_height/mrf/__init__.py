"""The height of one tile by labels, their refinement, and the papers' joint atmosphere."""
