"""Covariance from speckled images, by non-local means."""
