"""Checks of what a paper reports: its printed results, its simulator and its intervals."""
