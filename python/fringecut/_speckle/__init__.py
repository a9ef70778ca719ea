"""Covariance from speckled images."""
