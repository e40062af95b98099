"""Keeps `from annuitas.frozen import …` working, which release 1's manual shows."""

from annuitas.common.frozen import *  # noqa: F403
