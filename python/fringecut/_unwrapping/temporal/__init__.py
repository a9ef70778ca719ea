"""Unwrapping a network of interferograms in time as well as in space. `stack` has the steps."""
