"""Checks, reports and claims, and their pages."""
