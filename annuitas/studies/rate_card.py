"""The income that one premium buys, for every age, sex, class and product.

Each cell is a quote. Its change is its benefit ÷ the benefit on `compare_with` − 1.
"""

import math
from datetime import date
from functools import cached_property
from itertools import product
from typing import Annotated, NamedTuple, Self, TypeVar

from pydantic import AfterValidator, Field, model_validator

from annuitas.annuity import Annuity
from annuitas.basis import Basis, BasisLabel
from annuitas.basis_references import AnyBasis
from annuitas.common.frozen import Frozen, Money, Name, Notice, Sex, Years
from annuitas.errors import BasisError, InputError
from annuitas.experience.quote_classes import classes_to_try
from annuitas.life import Life, StartDate
from annuitas.studies.quote import QuoteResult, QuoteTerms, price_quotes
from annuitas.studies.quote_batch import MOST_QUOTES, distinct_notices
from annuitas.study import ResultOnBasis
from annuitas.unusual import unusual

Item = TypeVar("Item")
_Answer = QuoteResult | InputError
_LISTS = {"age": "ages", "sex": "sexes", "risk_class": "risk_classes"}


def _each_once(items: tuple[Item, ...]) -> tuple[Item, ...]:
    seen = set()
    for index, item in enumerate(items):
        if item in seen:
            raise InputError("This is listed twice.", index)
        seen.add(item)
    return items


_Listed = Annotated[tuple[Item, ...], Field(min_length=1, max_length=MOST_QUOTES), AfterValidator(_each_once)]


class _Cell(NamedTuple):
    age: float
    sex: Sex | None
    risk_class: str | None
    product: str


class RateCardRow(Frozen):
    """One cell of a card."""

    age: float = Field(description="The exact age, in years.")
    sex: Sex | None = Field(description="`null` on a card that isn't by sex.")
    risk_class: str | None = Field(description="`null` on a card that isn't by class.")
    product: str = Field(description="A name from `products`.")
    benefit: float | None = Field(description="The first year's income. `null` if it can't be priced.")
    annuity_rate: float | None = Field(description="Benefit ÷ premium.")
    change: float | None = Field(
        description="`benefit` ÷ `compared_benefit` − 1. At 0.02, `basis` pays 2% more than `compare_with`."
    )
    compared_benefit: float | None = Field(description="The income on `compare_with`, if that was given.")
    error: str | None = Field(description="Why the cell can't be priced, or can't be compared.")


class RateCardResult(ResultOnBasis):
    """A card. Amounts are in the premium's currency."""

    premium: float = Field(description="The gross single premium of every cell.")
    start_date: date | None = Field(description="The request's.")
    compare_with: BasisLabel | None = Field(description="The basis that each `change` is measured from.")
    rows: list[RateCardRow] = Field(description="By age, then sex, class and product, as they were listed.")


class RateCard(Frozen):
    """A request for what a `premium` buys at each of the `ages`, in each of the `products`.

    >>> basis = {"mortality": {"type": "table", "first_age": 99, "qx": [0.5, 0.5, 1]}, "interest": 0.0}
    >>> card = RateCard(basis=basis, ages=[99, 100], products={"level": Annuity()}, premium=75)
    >>> [row.benefit for row in card.run().rows]
    [100.0, 150.0]
    """

    basis: AnyBasis
    ages: _Listed[Years] = Field(description="Each exact age. `[55, 85]` is two ages, and not a range.")
    products: dict[Name, Annuity] = Field(
        min_length=1,
        max_length=200,
        description="Contracts by name. A dependant with no `life` follows the basis's `dependants`.",
    )
    premium: Money = Field(description="The gross single premium. With `expenses`, the rates depend on it.")
    sexes: _Listed[Sex] | None = Field(
        default=None, description="By default both if the prices depend on sex, and otherwise none."
    )
    risk_classes: _Listed[Name] | None = Field(
        default=None, description="Classes of the basis, or `population`. By default, the whole population."
    )
    compare_with: AnyBasis | None = Field(
        default=None, description="The basis to measure each `change` from, such as the one in force."
    )
    start_date: StartDate = None

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if (size := math.prod(map(len, self._axes))) > MOST_QUOTES:
            raise InputError(
                f"Ages × sexes × classes × products come to {size:,} cells, and a card may have "
                f"{MOST_QUOTES:,}. Ask for it in parts.",
                "ages",
            )
        effects = self.basis.mortality.class_effects
        for index, name in enumerate(self.risk_classes or ()):
            try:
                if not (effects and classes_to_try(self.basis, effects, name, None)):
                    self.basis.class_index(name)
            except InputError as error:
                raise InputError(error.detail, "risk_classes", index) from None
        return self

    def run(self) -> RateCardResult:
        prices = price_quotes(self.basis, self._quotes, self.start_date)
        for place in range(len(self.products)):
            self._refuse_if_all_fail(prices[place :: len(self.products)], place)
        compared = self._compared()
        rows = [self._row(*each) for each in zip(self._cells, prices, compared, strict=True)]
        notices = distinct_notices(prices)
        notices += [
            each.replace(detail=f"On `compare_with`: {each.detail}")
            for each in distinct_notices(compared)
            if each not in notices
        ]
        return RateCardResult(
            premium=self.premium,
            start_date=self.start_date,
            compare_with=self.compare_with.label if self.compare_with else None,
            rows=rows,
            basis=self.basis.label,
            warnings=notices + _gaps(rows) + self._slips(),
        )

    @cached_property
    def _axes(self) -> tuple[tuple[object, ...], ...]:
        by_sex = any(self._depends_on_sex(basis) for basis in (self.basis, self.compare_with) if basis)
        sexes = self.sexes or (("male", "female") if by_sex else (None,))
        return self.ages, sexes, self.risk_classes or (None,), tuple(self.products)

    def _depends_on_sex(self, basis: Basis) -> bool:
        assumed = any(each.dependant and not each.dependant.life for each in self.products.values())
        has_age_gap = assumed and bool(basis.dependants and basis.dependants.age_gap)
        return not basis.mortality.unisex_blend and (basis.model.is_by_sex or has_age_gap)

    @cached_property
    def _cells(self) -> list[_Cell]:
        return list(map(_Cell._make, product(*self._axes)))

    @cached_property
    def _quotes(self) -> list[QuoteTerms]:
        """Each life and each product is validated once, and not for every cell."""
        lives = [
            Life(age=cell.age, sex=cell.sex, risk_class=cell.risk_class)
            for cell in self._cells[:: len(self.products)]
        ]
        quotes = [
            QuoteTerms(life=lives[0], annuity=each, premium=self.premium) for each in self.products.values()
        ]
        return [quote.model_copy(update={"life": life}) for life in lives for quote in quotes]

    def _refuse_if_all_fail(self, answers: list[_Answer], place: int) -> None:
        """A product with no price at all is a fault of the request."""
        error = answers[0]
        if not isinstance(error, InputError) or any(isinstance(each, QuoteResult) for each in answers):
            return
        name, path = list(self.products)[place], error.path
        if path[:1] == ("annuity",):
            path = ("products", name, *path[1:])
        elif path[:1] == ("life",):
            path = (_LISTS.get(str(path[-1]), "ages"),)
        raise InputError(f"No cell of {name!r} can be priced. {error.detail}", *path)

    def _compared(self) -> list[_Answer] | list[None]:
        """The other basis may lack a class or an index, so only a card with nothing to compare is refused."""
        if not self.compare_with:
            return [None] * len(self._cells)
        try:
            answers = price_quotes(self.compare_with, self._quotes, self.start_date)
        except InputError as error:
            answers = [error]
        if isinstance(first := answers[0], InputError) and all(
            isinstance(each, InputError) for each in answers
        ):
            path = first.path[1:] if isinstance(first, BasisError) else ()
            raise InputError(f"No cell can be priced on it. {first.detail}", "compare_with", *path)
        return answers

    def _row(self, cell: _Cell, own: _Answer, other: _Answer | None) -> RateCardRow:
        benefit = rate = compared = error = None
        if isinstance(other, InputError):
            error = f"On `compare_with`: {other.detail}"
        elif other:
            compared = other.benefit
        if isinstance(own, InputError):
            error = own.detail
        else:
            benefit, rate = own.benefit, own.annuity_rate
        return RateCardRow(
            **cell._asdict(),
            benefit=benefit,
            annuity_rate=rate,
            change=benefit / compared - 1 if benefit and compared else None,
            compared_benefit=compared,
            error=error,
        )

    def _slips(self) -> list[Notice]:
        return [
            unusual(
                f"The dependant of {name!r} is the same person at every age of the card. Leave their `life` "
                "out, and the basis's `dependants` gives each age its own."
            )
            for name, annuity in self.products.items()
            if annuity.dependant and annuity.dependant.life and len(self.ages) > 1
        ]


def _gaps(rows: list[RateCardRow]) -> list[Notice]:
    notices = []
    for verb, has_price in (("priced", False), ("compared", True)):
        if gaps := [row for row in rows if row.error and (row.benefit is not None) == has_price]:
            first = gaps[0]
            cell = ", ".join(filter(None, (f"age {first.age:g}", first.sex, first.risk_class, first.product)))
            detail = (
                f"{len(gaps):,} of the {len(rows):,} cells can't be {verb}, such as {cell}. {first.error}"
            )
            notices.append(Notice(code=f"cells_not_{verb}", detail=detail))
    return notices
