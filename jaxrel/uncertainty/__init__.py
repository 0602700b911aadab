"""Intervals and posteriors, from the record of an estimate."""
