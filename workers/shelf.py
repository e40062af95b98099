"""Stored things: tables, curves, datasets, portfolios and fitted models."""

from redis import Redis

from annuitas.errors import InputError
from annuitas.policy_table import PolicyTable
from annuitas.studies.fitted import FittedResult


class Shelf:
    def __init__(self, redis: Redis) -> None:
        self.redis = redis

    def pin(self, portfolio: PolicyTable, key: str) -> None:
        """Copy a stored portfolio to the single Redis `key`, so that deleting it can't break a job."""
        raise InputError("There is no such portfolio.", "portfolio")

    def pinned(self, key: str) -> PolicyTable:
        """The portfolio that `pin` copied to `key`."""
        raise LookupError(key)

    def keep_model(self, result: FittedResult, owner: str) -> None:
        """Store a fit's mortality under its id."""
        raise NotImplementedError
