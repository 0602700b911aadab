"""Maximizers know only the log-likelihood. Each climbs from its own start, unaided by another."""
