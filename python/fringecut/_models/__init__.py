"""Likelihoods and priors: what the solvers are asked to minimise."""
