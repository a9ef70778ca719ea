"""Unwrapping scattered points, each epoch by itself or as a network."""
