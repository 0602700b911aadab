"""Formulas derived by hand, in NumPy. None calls autodiff or a general optimiser.

Reach them through `fit(method=...)`; these modules are not part of the public interface.
"""
