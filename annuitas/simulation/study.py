"""What all simulating studies share: their fields, their blocks, and when they stop."""

import math
import secrets
from abc import abstractmethod
from collections.abc import Collection, Sequence
from functools import cached_property
from itertools import count
from typing import Annotated, Any, Generic, Literal, NamedTuple

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from annuitas.common.arrays import Floats
from annuitas.common.frozen import NOT_A_FLAG, Notice, Number, WholeYears
from annuitas.contracts.book import Book
from annuitas.contracts.roll_forward import book_at, scaled_book
from annuitas.errors import InputError
from annuitas.simulation.cases import Accuracy, Case
from annuitas.simulation.engine import Engine, Method
from annuitas.simulation.estimates import PATHS_TO_STOP, Sample, Target
from annuitas.simulation.grid.values import Grid
from annuitas.simulation.kernel_inputs import RUN_OFF
from annuitas.simulation.notices import risk_notices
from annuitas.study import Block, BookRequest, Outcome, ResultOnBook, Study, Workload
from annuitas.uncertainty import Observation, PersistentLevel, Uncertainty
from annuitas.unusual import if_unusual_multiplier

# A quantile wants about this many paths beyond it.
_PATHS_IN_A_TAIL = 25
_NOTICEABLE_ROUNDING = 0.01
_USUAL_TARGET, _LONG_SECONDS = 0.0025, 10
# With no target, the grid is held to the error that the paths are likely to give.
_ERROR_OF_ONE_PATH, _FINEST_UNASKED, _COARSEST_UNASKED = 0.25, 0.001, 0.01
_BATCHES, _LARGEST_BATCH = 64, 256
_FIRST_ROUND, _FIRST_ROUND_ON_A_GRID = 4096, 2048
_SHORTEST_BLOCK, _LONGEST_BLOCK, _LONGEST_BATCH = 5e6, 2e8, 5e9  # rough nanoseconds
_MOST_FIGURES_A_BLOCK = 1_000_000
_MOST_BOOKS, _MOST_ROWS = 300, 3_000_000
_SECONDS_A_BOOK, _SECONDS_A_ROW = 2e-3, 1.5e-5  # to carry it to a later time, or to sell it

Level = Annotated[Number, Field(ge=1e-6, le=1 - 1e-6)]


def distinct_values(values: tuple[object, ...]) -> tuple[object, ...]:
    if len(set(values)) < len(values):
        raise InputError("Give each value once.")
    return values


ValuationTimes = Annotated[
    tuple[WholeYears, ...],
    Field(min_length=1, max_length=131, description="Whole years from now at which to value the survivors."),
    AfterValidator(distinct_values),
]
AssumedExperience = Annotated[
    Number,
    Field(
        ge=0.01,
        le=100,
        description="Deaths up to a later valuation time, as a multiple of the best estimate.",
    ),
]


class SimulatedResult(ResultOnBook):
    paths: int = Field(
        description="The outer paths that were run. With `target_error`, maybe fewer than asked."
    )
    inner_paths: int = Field(description="The paths of deaths on each outer path.")
    seed: int = Field(description="The same request with this seed gives the same result.")
    method: Method = Field(
        default="exact", description="`grid` if any figure came from a grid of cohorts, and else `exact`."
    )
    grid_error: float | None = Field(
        default=None,
        description="The largest gap that the grid's check found against exact valuations in tail scenarios, "
        "as a share of the capital. `null` if the method is `exact`.",
    )


class _Layout(NamedTuple):
    batch: int  # outer paths
    bounds: list[int]  # where each case's blocks begin and end


class Simulated(BookRequest, Study[Outcome], Generic[Outcome]):
    """Block i runs case i mod n, so that any first few blocks cover all n cases alike."""

    uncertainty: Uncertainty = Field(default=Uncertainty(), description="Which risks the paths draw.")
    paths: Annotated[int, Field(ge=2, le=10**9), NOT_A_FLAG] = Field(
        default=100_000,
        description="Outer paths, which draw the mortality. With `target_error`, the most to run.",
    )
    inner_paths: Annotated[int, Field(ge=1, le=10_000), NOT_A_FLAG] = Field(
        default=1, description="Paths of deaths on each outer path."
    )
    seed: Annotated[int, Field(ge=0, lt=2**63), NOT_A_FLAG] = Field(
        default_factory=lambda: secrets.randbits(31),
        description="Fixes the result. Drawn and reported if absent.",
    )
    sampling: Literal["auto", "plain"] = Field(
        default="auto",
        description="`auto` stratifies the paths and aims them at the tail, for a far smaller error.",
    )
    target_error: Annotated[Number, Field(ge=1e-6, lt=1)] | None = Field(
        default=None,
        description="Stop once the standard error at the first valuation time is this share of each capital "
        "amount, or of the distance from the mean to the furthest quantile.",
    )
    stop_early: Annotated[bool, Field(strict=True)] = Field(
        default=False,
        description="Whether a run whose `paths` would take long has a `target_error` of 0.0025. It is set "
        "where a request gives neither.",
    )
    method: Literal["auto", "exact"] = Field(
        default="auto",
        description="`auto` runs a large book on a grid of cohorts that checks itself. "
        "`exact` follows every life.",
    )

    @model_validator(mode="before")
    @classmethod
    def _stops_early_by_default(cls, fields: Any) -> Any:
        if isinstance(fields, dict) and "paths" not in fields and fields.get("target_error") is None:
            return {"stop_early": True} | fields
        return fields

    @property
    @abstractmethod
    def cases(self) -> Sequence[Case]: ...

    @abstractmethod
    def targets(self, blocks: Sequence[Block]) -> list[Target]:
        """The figures that `target_error` is about."""

    def engine_at(
        self, time: int, experience: float = 1.0, scale: float = 1.0, book: Book | None = None
    ) -> Engine:
        """The survivors at `time`, with a persistent level that has learnt from the deaths up to then."""
        if time:
            self._experiences.add(experience)
        book, deaths, rounding = book_at(scaled_book(book or self.book, scale), time, experience)
        self._roundings[time] = max(abs(rounding), self._roundings.get(time, 0))
        uncertainty, level = self.uncertainty, self.uncertainty.level
        if isinstance(level, PersistentLevel) and deaths > 0:
            seen = Observation.model_construct(deaths=deaths, expected=deaths / experience)
            uncertainty = uncertainty.replace(
                level=level.model_copy(update={"observed": (*level.observed, seen)})
            )
        return Engine(book, uncertainty)

    def accuracy(
        self, engine: Engine, horizons: Collection[int] = (RUN_OFF,), *, reserves: bool = True
    ) -> Accuracy:
        """For the cases that share `engine`."""
        grid = Grid(engine.risks, tuple(horizons), reserves=reserves) if self.method == "auto" else None
        by_paths = (
            _USUAL_TARGET
            if self.stop_early
            else max(_ERROR_OF_ONE_PATH / math.sqrt(self.paths), _FINEST_UNASKED)
        )
        return Accuracy(grid, self.target_error or min(by_paths, _COARSEST_UNASKED), self.inner_paths)

    def fields_of_the_run(self, blocks: Sequence[Block]) -> dict[str, Any]:
        """Those of a `SimulatedResult`, but for its warnings."""
        errors = [case.engine.error for case in self.cases if case.engine.method == "grid"]
        return {
            "paths": self.paths_in(blocks),
            "inner_paths": self.inner_paths,
            "seed": self.seed,
            "method": "grid" if errors else "exact",
            "grid_error": max(errors, default=None),
            "basis": self.basis.label,
            "book": self.book_summary,
        }

    @cached_property
    def _target_error(self) -> float | None:
        seconds = 1e-9 * self.paths * self.inner_paths * sum(case.exact_cost for case in self.cases)
        return self.target_error or (_USUAL_TARGET if self.stop_early and seconds > _LONG_SECONDS else None)

    @cached_property
    def _roundings(self) -> dict[int, float]:
        return {}

    @cached_property
    def _experiences(self) -> set[float]:
        return set()

    @property
    def books(self) -> int:
        """The copies of the book that it needs: one for each valuation time and scale."""
        return 1

    @property
    def seconds_to_check(self) -> float:
        return self.books * (
            super().seconds_to_check + _SECONDS_A_BOOK + self.portfolio.table.rows * _SECONDS_A_ROW
        )

    def check_in_part(self) -> Workload:
        self._check_books(self.books)
        return super().check_in_part()._replace(stored_bytes=8 * self.paths * self.inner_paths * self.books)

    def _check_books(self, books: int) -> None:
        """Refuse more copies of the book than a process can hold, before any is made."""
        if books > 1 and (books > _MOST_BOOKS or books * self.portfolio.table.rows > _MOST_ROWS):
            raise InputError(
                f"Valuation times × scales may come to {_MOST_BOOKS}, and times the portfolio's rows to "
                f"{_MOST_ROWS:,}. Split them among several jobs.",
                "valuation_times",
            )

    def check(self) -> Workload:
        self._check_books(self.books)
        paths = self.paths * self.inner_paths
        return Workload(
            blocks=len(self.cases) * (len(self._layout.bounds) - 1),
            work=paths * sum(case.work for case in self.cases),
            stored_bytes=4 * paths * sum(case.figures_a_path + 1 + case.wants_grid for case in self.cases),
        )

    def blocks_wanted(self, done: Sequence[Block]) -> int:
        paths = self.paths
        if self._target_error:
            targets = self.targets(done) if done else []
            fewest = min((each.tail_paths for each in targets), default=0) or 1e-9
            growth = max(self._shortfall(targets) ** 2, PATHS_TO_STOP / fewest)
            if growth <= 1:
                return len(done)
            paths = math.ceil(self.paths_in(done) * min(1.1 * growth, 16)) or self._first_round
        parts = int(np.searchsorted(self._layout.bounds, min(paths, self.paths)))
        return parts * len(self.cases)

    @property
    def opening_blocks(self) -> int:
        return len(self.cases)

    def run_block(self, index: int) -> Block:
        part, case = divmod(index, len(self.cases))
        batch, bounds = self._layout
        stream = np.random.Generator(
            np.random.SFC64(np.random.SeedSequence(self.seed, spawn_key=(self.stream_of(case), part)))
        )
        paths = bounds[part + 1] - bounds[part]
        return self.cases[case].simulate(
            stream, paths, self.inner_paths, batch if self.sampling == "auto" else None
        )

    def stream_of(self, case: int) -> int:
        """Cases with the same number draw the same paths."""
        return case

    def gather(self, blocks: Sequence[Block], case: Case) -> tuple[Sample, dict[str, Floats]]:
        """One case's paths, and its figures by name."""
        batch = self._layout.batch if self.sampling == "auto" else 1
        return case.gather(blocks[self.cases.index(case) :: len(self.cases)], batch * self.inner_paths)

    def paths_in(self, blocks: Sequence[Block]) -> int:
        return self._layout.bounds[len(blocks) // len(self.cases)]

    def notices(self, blocks: Sequence[Block], levels: Sequence[float]) -> list[Notice]:
        notices = [*self.book.notices, *risk_notices(case.engine for case in self.cases)]
        for experience in self._experiences:
            notices += if_unusual_multiplier(experience, "`assumed_experience`")
        if times := [str(time) for time, share in self._roundings.items() if share > _NOTICEABLE_ROUNDING]:
            detail = (
                "Groups of 100 or more are rounded to whole lives. That moves the benefits in force by up to "
                f"{max(self._roundings.values()):.0%}, at the times {', '.join(times)}."
            )
            notices.append(Notice(code="counts_rounded", detail=detail))
        if any(case.wants_grid and case.engine.method == "exact" for case in self.cases):
            detail = (
                "The grid of cohorts wasn't exact enough for this run, so every life was followed instead."
            )
            notices.append(Notice(code="grid_not_used", detail=detail))
        level = max(levels, key=lambda level: abs(level - 0.5))
        if self.paths < (needed := self._paths_needed(level)):
            detail = f"{self.paths} paths are too few for a level of {level:g}. It needs at least {needed}."
            notices.append(Notice(code="too_few_paths", detail=detail))
        if self.target_error and (shortfall := self._shortfall(self.targets(blocks))) > 1:
            detail = f"The run ended at its cap of {self.paths} paths, short of `target_error`."
            if math.isfinite(shortfall):
                detail += f" That needs about {math.ceil(self.paths * shortfall**2)}."
            notices.append(Notice(code="target_error_not_met", detail=detail))
        return notices

    @property
    def _first_round(self) -> int:
        return _FIRST_ROUND_ON_A_GRID if any(case.wants_grid for case in self.cases) else _FIRST_ROUND

    def _paths_needed(self, level: float) -> int:
        shares_risks = any(case.exact.risks.dimensions + case.extra_dimensions for case in self.cases)
        return math.ceil(
            _PATHS_IN_A_TAIL / min(level, 1 - level) / (1 if shares_risks else self.inner_paths) - 1e-6
        )

    def _shortfall(self, targets: Sequence[Target]) -> float:
        """The largest relative error so far, over the one that is wanted."""
        shares = [error / abs(value) if value else math.inf for value, error, _ in targets if error]
        return max(shares, default=0) / (self._target_error or 1)

    @cached_property
    def _layout(self) -> _Layout:
        cost = self.inner_paths * max(case.path_cost for case in self.cases)
        setting_up = max(case.exact.expected_cost * (not case.wants_grid) for case in self.cases)
        figures = self.inner_paths * max(case.figures_a_path + 1 for case in self.cases)
        first_round = min(self.paths, self._first_round) if self._target_error else self.paths
        batch = max(1, min(_LARGEST_BATCH, first_round // _BATCHES, int(_LONGEST_BATCH / cost)))
        # Long enough that setting a block up is a small part of it, and still some seconds at most.
        duration = max(_LONGEST_BLOCK, min(30 * setting_up, _LONGEST_BATCH))
        largest = min(duration / cost, _MOST_FIGURES_A_BLOCK / figures)
        bounds = [0]
        for part in count():
            if bounds[-1] >= self.paths or part > 10**6:
                break
            wanted = max(first_round / 4, bounds[-1] / 4, _SHORTEST_BLOCK / cost, 30 * setting_up / cost)
            bounds.append(min(self.paths, bounds[-1] + batch * math.ceil(min(wanted, largest) / batch)))
        if bounds[-1] < self.paths:
            raise InputError("This many paths would make over a million blocks. Ask for fewer.", "paths")
        return _Layout(batch, bounds)
