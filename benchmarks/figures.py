"""What a benchmark reports, and the stopwatch that they share."""

import time
from collections.abc import Callable
from typing import NamedTuple


class Figure(NamedTuple):
    work: str
    value: float
    goal: float | None = None
    unit: str = "×"
    at_most: bool = False  # whether lower is better
    detail: str = ""

    def __str__(self) -> str:
        goal = verdict = ""
        if self.goal is not None:
            goal = f"{'≤' if self.at_most else '≥'} {self.goal:g}{self.unit}"
            verdict = (
                "met" if (self.value <= self.goal if self.at_most else self.value >= self.goal) else "SHORT"
            )
        return f"| {self.work} | {self.value:.4g}{self.unit} | {goal} | {verdict} | {self.detail} |"


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The quickest of a few runs, which is the one least disturbed."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def in_turns(*works: Callable[[], object], rounds: int = 7) -> list[float]:
    """Each one's quickest run. They take turns, so that a change in the machine's speed meets all alike."""
    times = [[seconds(work, 1) for work in works] for _ in range(rounds)]
    return [min(own) for own in zip(*times, strict=True)]
