"""Pairs that share images: their dates, their delays, and the fit of height and motion."""
