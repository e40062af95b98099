"""Finds what a request's references name."""

from redis import Redis

from annuitas import catalogue
from annuitas.references import Kind
from service.access import Caller


class NotAtHandError(Exception):
    """The lookup needs Redis or the disk, so it must leave the event loop."""


class Lookups:
    def __init__(self, redis: Redis) -> None:
        self.redis = redis
        self._catalogued: dict[tuple[Kind, str], object] = {}

    def at_hand(self, caller: Caller, kind: Kind, name: str) -> object:
        """Never waits."""
        if (kind, name) not in self._catalogued:
            raise NotAtHandError
        return self._catalogued[kind, name]

    def fetch(self, caller: Caller, kind: Kind, name: str) -> object:
        found = self._catalogued[kind, name] = catalogue.find(kind, name)
        return found
