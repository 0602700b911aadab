"""Holds formulas against the maximizers and autodiff: checks, verdicts and reports."""
