"""Prices life annuities and finds the capital that they need.

The names here are the library's public ones. A request takes the same fields as its HTTP route, and `run`
answers it. They load on first use, so that the `annuitas` command starts at once.
"""

import lazy_loader

from annuitas import references
from annuitas.version import __version__ as __version__

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def _find_in_catalogue(kind: references.Kind, name: str) -> object:
    from annuitas.catalogue import find

    return find(kind, name)


# The catalogue holds objects whose own fields are references, so `references` can't import it.
references.default_resolver = _find_in_catalogue
