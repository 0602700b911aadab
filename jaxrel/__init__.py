"""Lifetime data analysis whose estimates come with evidence.

Only the names in `__all__` are public. Each loads on first use, so that `jaxrel --help` does not
wait for JAX. `__init__.pyi` lists them, for the loader as for type checkers and editors.
"""

import lazy_loader

__version__ = "0.1.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
