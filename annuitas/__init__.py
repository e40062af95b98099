"""Prices life annuities and finds the capital that they need.

The names here are the library's public ones. A request takes the same fields as its HTTP route, and `run`
answers it. They load on first use, so that the `annuitas` command starts at once.
"""

import lazy_loader

from annuitas.version import __version__ as __version__

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
