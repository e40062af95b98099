"""What every result holds, and how a heavy study is cut into blocks that can run anywhere."""

from abc import abstractmethod
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import cached_property
from typing import Annotated, Any, ClassVar, Generic, NamedTuple, TypeAlias, TypeVar

from numpy.typing import NDArray
from pydantic import Field

from annuitas.basis import BasisLabel
from annuitas.basis_references import AnyBasis
from annuitas.book_summary import BookSummary, summary_of
from annuitas.common.frozen import Count, Frozen
from annuitas.common.progress import Progress, is_watched, progress_line
from annuitas.contracts.book import Book
from annuitas.contracts.members import in_force
from annuitas.contracts.opening import open_book
from annuitas.effort import seconds_to_open
from annuitas.errors import InputError
from annuitas.experience.classes import in_fitted_classes
from annuitas.life import StartDate
from annuitas.policy_table import PolicyTable
from annuitas.portfolio import AnyPortfolio
from annuitas.result import Result as Result

# Arrays of numbers by name, so that a block can be stored without pickle.
Block: TypeAlias = dict[str, NDArray[Any]]
_Line = Annotated[str, Field(min_length=1, max_length=200, pattern=r"^[^\x00-\x1f\x7f]*$")]

# A server spends about this long on checking a job. A worker does the rest.
SECONDS_TO_CHECK = 1.5


class ResultOnBasis(Result):
    basis: BasisLabel = Field(description="The basis that the figures rest on.")


class ResultOnBook(ResultOnBasis):
    book: BookSummary | None = Field(
        default=None, description="The book that was valued. `null` in a result of release 1."
    )


Policies = Annotated[
    Count | None, Field(description="The policies on which somebody is alive, with each tranche as one.")
]


def ratio(part: float, whole: float) -> float | None:
    """A ratio for a result, which is `None` where it isn't defined."""
    return part / whole if abs(whole) > 1e-200 else None


def net(amount: float, benefits: float) -> float:
    """An amount, or 0 where it is only the rounding left by flows of the size of `benefits` that cancel."""
    return float(amount) if abs(amount) > 1e-11 * benefits else 0.0


Outcome = TypeVar("Outcome", bound=Result)


class BookRequest(Frozen):
    """A request about a portfolio on a basis."""

    basis: AnyBasis
    portfolio: AnyPortfolio
    start_date: StartDate = None

    @cached_property
    def policies(self) -> PolicyTable:
        table = self.portfolio.table
        return in_fitted_classes(in_force(table, self.start_date), table.labels, self.basis)

    @cached_property
    def book(self) -> Book:
        return open_book(self.basis, self.policies, self.start_date)

    @property
    def book_summary(self) -> BookSummary:
        return summary_of(self.book, self.portfolio.table)

    @property
    def seconds_to_check(self) -> float:
        return seconds_to_open(self.basis.mortality, self.portfolio.table)

    def check_in_part(self) -> "Workload":
        if seconds_to_open(self.basis.mortality, self.portfolio.table) <= SECONDS_TO_CHECK:
            open_book(self.basis, self.policies, self.start_date)
        return Workload(blocks=0)


class Workload(NamedTuple):
    """The most that a study can need."""

    blocks: int
    work: float = 0  # paths × policies or groups × years
    stored_bytes: float = 0


class Study(Frozen, Generic[Outcome]):
    """A request that runs in blocks. A block depends on the request and its own index alone."""

    kind: ClassVar[str]

    title: _Line | None = Field(default=None, description="The heading of its report.")
    currency: Annotated[_Line, Field(max_length=20)] | None = Field(
        default=None,
        description="What its report calls the amounts, such as `GBP` or `€`. Nothing is converted.",
    )

    @property
    def is_long(self) -> bool:
        """Whether it takes too long for a caller to wait. It follows from the request alone."""
        return True

    @abstractmethod
    def check(self) -> Workload:
        """Refuse what can't be run, before any block is."""

    @property
    def seconds_to_check(self) -> float:
        """About how long `check` takes, from the request alone."""
        return 0

    def check_in_part(self) -> Workload:
        """As much of `check` as is quick. The workload has no blocks, and is the least that it can need."""
        return Workload(blocks=0)

    @abstractmethod
    def blocks_wanted(self, done: Sequence[Block]) -> int:
        """How many blocks are needed in all, given the first few. `len(done)` ends the study."""

    @abstractmethod
    def run_block(self, index: int) -> Block: ...

    @abstractmethod
    def summarise(self, blocks: Sequence[Block]) -> Outcome: ...

    @property
    def opening_blocks(self) -> int:
        """How many blocks run one by one, before any run together. They work out what the others share."""
        return 1

    @property
    def usual_workers(self) -> int:
        return 1

    def run(self, *, progress: bool | Progress | None = None, workers: int | None = None) -> Outcome:
        """Run the whole study in this process, on `workers` threads. Any number gives the same digits.

        A long run shows its progress on a terminal or in a notebook, unless `progress` is true or false.
        A function is called instead, with the steps done and those known to be needed, which may grow.
        """
        if workers is not None and (type(workers) is not int or workers < 1):
            raise InputError("Give a whole number from 1 up, such as `os.cpu_count()`.", "workers")
        if not (progress is None or isinstance(progress, bool) or callable(progress)):
            raise InputError("Give true, false, or a function of the steps done and needed.", "progress")
        with ExitStack() as shown:
            if progress is True or (progress is None and is_watched()):
                progress = shown.enter_context(progress_line(type(self).__name__, at_once=bool(progress)))
            self.check()
            blocks = self._all_blocks(workers or self.usual_workers, progress or (lambda *_: None))
            return self.summarise(blocks).answering(self)

    def _all_blocks(self, workers: int, progress: Progress) -> list[Block]:
        blocks: list[Block] = []
        threads = ThreadPoolExecutor(workers)
        try:
            while (wanted := self.blocks_wanted(blocks)) > len(blocks):
                progress(len(blocks), wanted)
                left = range(len(blocks), wanted)
                alone = max(self.opening_blocks - len(blocks), 0) if workers > 1 and left[1:] else len(left)
                for each_of, indexes in ((map, left[:alone]), (threads.map, left[alone:])):
                    for block in each_of(self.run_block, indexes):
                        blocks.append(block)
                        progress(len(blocks), wanted)
        finally:
            # After Ctrl-C or a fault, the blocks that have begun end by themselves, and no other begins.
            threads.shutdown(wait=False, cancel_futures=True)
        return blocks
