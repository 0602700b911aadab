"""Checks of a log-likelihood, its derivatives, expectations and information."""
