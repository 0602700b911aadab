"""Formulas derived by hand, as pure JAX functions of the parameters and a padded table.

None calls autodiff, a general optimiser or the likelihood that judges it. Each has a `prepare`,
which arranges rows in NumPy, for one table or a stack of them. Reach them through
`fit(method=...)` and `update_rule`; these modules are not part of the public interface.
"""
