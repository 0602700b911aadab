"""Measurements that the manual quotes. Each module runs as a script and prints its table."""
