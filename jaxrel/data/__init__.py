"""Lifetime data: the one table, its checks, its files and the bundled examples."""
