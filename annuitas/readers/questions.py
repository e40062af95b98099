"""Questions about a file, whose answers are tried before they are offered."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Generic, TypeVar

from annuitas.errors import Choice, InputError
from annuitas.readers.limits import FileError, RowsError
from annuitas.readers.options import MOST_CHOICES, FileOptions, choices

Options = TypeVar("Options", bound=FileOptions)
Reading = TypeVar("Reading", bound=tuple[Any, Any])

_MOST_SHOWN = 60
_MOST_TRIED = 20
_MOST_TRIALS = 60
_MOST_CELLS_TRIED = 2_000_000
_FEW_BAD_ROWS = 0.5  # of all
# An answer that says what the numbers mean is wrong if the reading then makes no sense.
_MEANINGS = frozenset({"unit", "quantity", "rate_period"})
_NONSENSE = ("implausible_rates", "columns_disagree")
# Any answer that leads to this is wrong.
EXITS_AS_DEATHS = "exits_as_deaths"


class QuestionError(InputError):
    """A refusal whose words end in its choices, so that the two always agree."""

    def __init__(self, cause: str, option: str, offered: Sequence[Choice], remark: str = "") -> None:
        super().__init__(" ".join([cause, *_advice(offered), remark]).strip(), option, choices=offered)
        self.cause = cause


def ask(
    cause: str, option: str, answers: Iterable[str] | Mapping[str, str], also: Iterable[Choice] = ()
) -> QuestionError:
    """A question that `answers` to `option` settle, and so do the choices `also`."""
    labels = answers if isinstance(answers, Mapping) else {answer: answer for answer in answers}
    kept = {value: labels[value] for value in _both_ends(list(labels), MOST_CHOICES)}
    return QuestionError(cause, option, [*choices(option, kept), *also])


def _both_ends(items: list[str], most: int) -> list[str]:
    """The latest of many dates may come first or last."""
    return items if len(items) <= most else items[: most // 2] + items[-most // 2 :]


def _advice(offered: Sequence[Choice]) -> Iterable[str]:
    shown: dict[str, list[str]] = {}
    for choice in offered:
        ((option, value),) = choice.parameters.items()
        text = repr(value) if option.endswith(("column", "sheet", "currency")) else value
        shown.setdefault(option, []).append(
            text if value == choice.label else f"{value} for {choice.label!r}"
        )
    for index, (option, answers) in enumerate(shown.items()):
        more = f", among {len(answers)} or more" if len(answers) > _MOST_SHOWN else ""
        answers = _both_ends(answers, 10) if more else answers
        yield f"{'Or give' if index else 'Say which, with'} `{option}`: {', '.join(answers)}{more}."


def with_working_choices(
    read: Callable[[Options], Reading], options: Options, cells: Callable[[], int]
) -> Reading:
    """`read(options)`. A refusal keeps only the choices that lead to a reading or to a new question.

    `cells` counts those read so far. A large file gets few trials, so that it is still refused quickly.
    """
    try:
        return read(options)
    except InputError as error:
        if not error.choices:
            raise
        raise _Trials(read, cells).tried(error, options) from None


class _Trials(Generic[Options]):
    """Once the trials run out, the other choices are kept untried.

    Where a few rows are bad whatever is chosen, the choices that leave the fewest are kept.
    """

    def __init__(self, read: Callable[[Options], tuple[Any, Any]], cells: Callable[[], int]) -> None:
        self._read, self._cells, self._count = read, cells, 0
        self._least_bad, self._bad_allowed = _FEW_BAD_ROWS, 0.0

    def tried(self, error: InputError, options: Options) -> InputError:
        # Of a long list, only the last are tried. Those are where other options are offered.
        tried = error.choices if len(error.choices) <= _MOST_TRIED else error.choices[-2:]
        failures = [(each, self._failure(options, each, {error.detail})) for each in tried]
        failed = [(choice, failure) for choice, failure in failures if failure]
        kept = [choice for choice in error.choices if all(choice is not other for other, _ in failed)]
        if not kept and self._bad_allowed < self._least_bad < _FEW_BAD_ROWS:
            self._bad_allowed, self._count = self._least_bad, 0
            return self.tried(error, options)
        if not isinstance(error, QuestionError):
            error.choices = tuple(kept)
            return error
        told = [each for each in failed if not kept or _MEANINGS.isdisjoint(each[0].parameters)]
        remarks = [f"As {choice.label!r} it can't be read: {failure}" for choice, failure in told[:1]]
        return QuestionError(error.cause, str(error.path[0]), kept, *remarks)

    def _failure(self, options: Options, choice: Choice, asked: set[str]) -> str | None:
        """Why the choice leads nowhere, if it doesn't."""
        self._count += 1
        if self._count > _MOST_TRIALS or self._count * self._cells() > _MOST_CELLS_TRIED:
            return None
        options = options.replace(**choice.parameters)
        try:
            warnings = self._read(options)[1].warnings
        except RowsError as error:
            self._least_bad = min(self._least_bad, error.share)
            return None if error.share <= self._bad_allowed else error.detail
        except InputError as error:
            if error.detail in asked:
                return "The same question remains."
            if not error.choices:
                is_open = not isinstance(error, FileError | QuestionError) and error.path
                return None if is_open and getattr(options, str(error.path[0]), "") is None else error.detail
            for each in error.choices:
                if (failure := self._failure(options, each, asked | {error.detail})) is None:
                    return None
            return error.cause if isinstance(error, QuestionError) else failure
        codes = (EXITS_AS_DEATHS,) if _MEANINGS.isdisjoint(choice.parameters) else _NONSENSE
        return next((each.detail for each in warnings if each.code in codes), None)
