"""Checks of updates and estimators, and the cross-check of the built-in methods."""
