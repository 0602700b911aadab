"""Checks of a posterior density, a sampler and a Bayes estimate."""
