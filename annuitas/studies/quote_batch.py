"""Many quotes on one basis, priced together. One that fails spoils no other."""

from collections.abc import Iterable
from typing import Annotated, Any

from pydantic import Field, ValidationError, ValidatorFunctionWrapHandler, WrapValidator

from annuitas.basis_references import AnyBasis
from annuitas.common.frozen import Frozen, Notice
from annuitas.errors import BasisError, Fault, InputError, faults_of
from annuitas.life import StartDate
from annuitas.studies.quote import QuoteResult, QuoteTerms, price_quotes
from annuitas.study import ResultOnBasis

MOST_QUOTES = 10_000


class QuoteError(Frozen):
    """Why one quote couldn't be priced."""

    detail: str = Field(description="The first fault, in words.")
    errors: list[Fault] = Field(description="Each fault, with a pointer into the whole request.")


class FailedQuote(Frozen):
    """A quote of a batch that couldn't be priced, with its `error`.

    >>> [failed] = QuoteBatch(basis="frailty-italy", quotes=[{"life": {"age": 65}}]).run().quotes
    >>> isinstance(failed, FailedQuote), failed.error.errors[0].pointer
    (True, '/quotes/0/premium')
    """

    error: QuoteError = Field(description="What is wrong with it.")


class QuoteBatchResult(ResultOnBasis):
    """Prices, in the order of the request."""

    quotes: list[QuoteResult | FailedQuote] = Field(description="A price or an `error` for each quote.")


def _or_its_faults(value: Any, validate: ValidatorFunctionWrapHandler) -> Any:
    try:
        return validate(value)
    except ValidationError as error:
        return faults_of(error, value)


class QuoteBatch(Frozen):
    """A request for many `quotes` on one `basis`, each priced as a `Quote` is.

    >>> basis = {"mortality": {"type": "table", "first_age": 99, "qx": [0.5, 0.5, 1]}, "interest": 0.0}
    >>> batch = QuoteBatch(basis=basis, quotes=[{"life": {"age": age}, "benefit": 100} for age in (99, 100)])
    >>> [quote.premium for quote in batch.run().quotes]
    [75.0, 50.0]
    """

    basis: AnyBasis
    quotes: tuple[Annotated[QuoteTerms, WrapValidator(_or_its_faults)], ...] = Field(
        max_length=MOST_QUOTES, description="The quotes, each without a basis of its own."
    )
    start_date: StartDate = None

    def run(self) -> QuoteBatchResult:
        return self.result_of(self.answers())

    def answers(self, part: slice = slice(None)) -> list[QuoteResult | FailedQuote]:
        """For some of the quotes, so that a large batch need not be held whole."""
        entries: tuple[QuoteTerms | list[Fault], ...] = self.quotes[part]
        valid = [entry for entry in entries if isinstance(entry, QuoteTerms)]
        prices = iter(price_quotes(self.basis, valid, self.start_date))
        return [
            _answer(next(prices) if isinstance(entry, QuoteTerms) else entry, index)
            for index, entry in enumerate(entries, part.start or 0)
        ]

    def result_of(self, answers: list[QuoteResult | FailedQuote]) -> QuoteBatchResult:
        return QuoteBatchResult(quotes=answers, basis=self.basis.label, warnings=distinct_notices(answers))


def distinct_notices(answers: Iterable[object]) -> list[Notice]:
    """Each distinct warning once. Closings differ only in their chance, so the highest stands for all."""
    found = (notice for each in answers if isinstance(each, QuoteResult) for notice in each.warnings)
    distinct = {(notice.code, notice.detail): notice for notice in found}.values()
    closings = [notice for notice in distinct if notice.code == "table_closed"]
    closings.sort(key=lambda notice: (len(notice.detail), notice.detail))
    return [notice for notice in distinct if notice.code != "table_closed"] + closings[-1:]


def _answer(outcome: QuoteResult | InputError | list[Fault], index: int) -> QuoteResult | FailedQuote:
    if isinstance(outcome, QuoteResult):
        return outcome
    place = "" if isinstance(outcome, BasisError) else f"/quotes/{index}"
    faults = outcome.faults if isinstance(outcome, InputError) else outcome
    faults = [fault.replace(pointer=place + fault.pointer) for fault in faults]
    return FailedQuote(error=QuoteError(detail=faults[0].detail, errors=faults))
