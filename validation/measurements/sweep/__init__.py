"""Random cases, on which jaxrel's public answers are held against NumPy and SciPy.

Only `run` imports jaxrel. The rest is the oracle, which shares no code with it.
"""
