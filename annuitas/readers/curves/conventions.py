"""What a curve's values are: their quantity, unit, period and compounding, from the words around them."""

import re
from dataclasses import dataclass, field
from itertools import pairwise
from typing import TypeVar

from annuitas.common.frozen import Notice
from annuitas.readers.curves.maturities import maturity_cells
from annuitas.readers.curves.options import Compounding, CurveOptions, CurveQuantity
from annuitas.readers.grid.cells import folded
from annuitas.readers.grid.dates import is_date
from annuitas.readers.grid.units import Unit, unit_named
from annuitas.readers.limits import quoted
from annuitas.readers.options import choices
from annuitas.readers.questions import ask
from annuitas.readers.series.finding import Series
from annuitas.readers.series.meanings import split_camel_case

Meaning = TypeVar("Meaning")

_QUANTITIES: dict[CurveQuantity, str] = {
    "discount_factor": r"discount ?factor|^df$|fattore|(?:diskont|abzinsungs)faktor|facteur",
    "instantaneous_forward": r"instantaneous.*(?:forward|fwd)|^if$",
    "forward": r"(?<!ultimate )forward|\bfwds?\b|\btermin(?!al)|a terme",
    "spot": r"spot|zero|\bzc\b|^sr$|(?:inflation|\b[rc]pi) swap",
    "par": r"\bpar\b(?! an)|\bswaps?\b|^py$|constant maturity|\bcmt\b",
}
_PRICES = re.compile(r"discount(?! (?:rate|curve))|price(?! in[df])")
_RATES = re.compile(r"rate|yield|interest|inflation|tass[oi]|rendimento|zins|rendite|taux")
_COMPOUNDINGS: dict[Compounding, str] = {
    "continuous": r"continuous|stetig|continu[oea]?\b|\bcc\b|\bcont\b|force of interest|instantaneous",
    "semi_annual": r"semi.?annual|half.?year|halbjahr|semestr|bond.equivalent|\bbey\b",
    "quarterly": r"quarterly compound|compound\w*:? quarterly|convertible quarterly|nominal.*quarterly",
    "monthly": r"monthly compound|compound\w*:? monthly|convertible monthly|nominal.*monthly",
    "annual": r"\bannual(?:ly)?\b|effective|\baer\b",
}
_HIGHEST_USUAL_RATE = 0.2
_LOWEST_USUAL_RATE = -0.05
_HIGHEST_MONTHLY_RATE = 0.0125


def _plain(text: str) -> str:
    return folded(split_camel_case(text)).replace("_", " ")


def _named(patterns: dict[Meaning, str], text: str) -> list[Meaning]:
    return [meaning for meaning, pattern in patterns.items() if re.search(pattern, _plain(text))]


def _quantity_in(header: str) -> CurveQuantity | None:
    found = _named(_QUANTITIES, header)
    return "discount_factor" if not found and _PRICES.search(_plain(header)) else next(iter(found), None)


def quantity_of(series: Series) -> CurveQuantity | None:
    """What the header, or else the rows' labels, name in so many words."""
    if "price" in _plain(series.name) and _PRICES.search(_plain(series.name)):
        return "discount_factor"
    return series.from_header(_quantity_in) or series.from_notes(
        lambda text: next(iter(_named(_QUANTITIES, text)), None)
    )


def names_rates(series: Series) -> bool:
    return bool(_RATES.search(_plain(series.name)))


@dataclass
class Conventions:
    """Each is the user's, or else the file's, or else the usual one with a warning where that is unsafe."""

    series: Series
    options: CurveOptions
    warnings: list[Notice] = field(default_factory=list)

    @property
    def _title(self) -> str:
        return f"{self.series.frame.grid.form.sheet or ''} {self.series.frame.title}"

    @property
    def _is_market_data(self) -> bool:
        """A history of daily curves, whose publishers seldom give annual effective spot rates."""
        return self.series.frame.grid.is_turned and any(map(is_date, self.series.notes))

    @property
    def _has_bond_tenors(self) -> bool:
        """`6 Mo` and `10 Yr` are how the yields of bonds with half-yearly coupons are headed."""
        return any(re.search(r"\d ?(?:yr|mo)$", cell) for cell in maturity_cells(self.series))

    def warn(self, code: str, detail: str) -> None:
        self.warnings.append(Notice(code=code, detail=detail))

    def quantity(self) -> CurveQuantity:
        if stated := self.options.quantity or quantity_of(self.series):
            return stated
        titled = _named(_QUANTITIES, self._title)
        if "instantaneous_forward" in titled:
            titled.remove("forward")
        if len(titled) == 1 and (titled == ["spot"] or not names_rates(self.series)):
            return titled[0]
        if titled and "spot" not in titled:
            raise ask("The title speaks of other rates than spot rates.", "quantity", [*titled, "spot"])
        if self._is_market_data and self._has_bond_tenors:
            detail = (
                "They were taken as par yields, as such tenors usually are. Otherwise give `quantity=spot`."
            )
            self.warn("quantity_assumed", f"Nothing says what the rates are. {detail}")
            return "par"
        if self._is_market_data or self._has_bond_tenors:
            detail = "They were taken as spot rates. For the yields of bonds or swaps, give `quantity=par`."
            self.warn("quantity_assumed", f"Nothing says what the rates are. {detail}")
        return "spot"

    def unit(self, values: list[float], quantity: CurveQuantity) -> Unit:
        series = self.series
        if series.has_signs:
            return "decimal"
        if stated := self.options.unit or series.from_header(unit_named):
            return stated
        hinted = series.from_notes(unit_named) or unit_named(series.frame.title)
        largest = max(values, key=abs)
        if largest <= (2 if quantity == "discount_factor" else _HIGHEST_USUAL_RATE):
            if min(values) >= _LOWEST_USUAL_RATE:
                return "decimal"
            largest = min(values)
        if hinted:
            return hinted
        units: list[Unit] = [
            "percent" if abs(largest) <= 30 or quantity == "discount_factor" else "basis_points"
        ]
        units += ["decimal"] if -0.2 <= largest <= 0.3 else []
        are_prices = values[0] <= 1.1 and all(0 < later < earlier for earlier, later in pairwise(values))
        also = choices("quantity", ["discount_factor"] if are_prices and not quantity_of(series) else [])
        cause = f"The column {quoted(series.name)} has the value {largest:g}, which is large for a decimal."
        raise ask(cause, "unit", units, also)

    def compounding(self, quantity: CurveQuantity) -> Compounding:
        series, frame = self.series, self.series.frame
        if self.options.compounding or quantity == "discount_factor":
            return self.options.compounding or "annual"
        own = next(iter(_named(_COMPOUNDINGS, " ".join([series.name, *series.notes]))), None)
        # A title that explains another column says nothing of this one.
        others = {each for at in frame.filled_columns for each in _named(_COMPOUNDINGS, frame.name(at))[:1]}
        around = _plain(f"{self._title} {frame.footer}")
        titled = [each for each in _named(_COMPOUNDINGS, around) if each != "annual" and each not in others]
        if own and (own != "annual" or not titled):
            return own
        # `Semi-annual` alone may be how often the file is published.
        if (
            len(titled) == 1
            and not own
            and re.search("compound|basis|equivalent|continu|stetig|instant", around)
        ):
            return titled[0]
        if titled:
            raise ask("The text around the rates speaks of compounding.", "compounding", [*titled, "annual"])
        if quantity == "instantaneous_forward":
            return "continuous"
        usual: Compounding = "semi_annual" if quantity == "par" and self._has_bond_tenors else "annual"
        is_hinted = re.search(r"monthly|quarterly|\bnominal rate", _plain(series.name))
        if (quantity == "par" or self._is_market_data or is_hinted) and "annual" not in _named(
            _COMPOUNDINGS, around
        ):
            self.warn(
                "compounding_assumed",
                f"Nothing says how the rates compound, and `{usual}` was taken. Central banks' spot rates "
                "are often continuous. Give the source's `compounding`.",
            )
        return usual

    def is_per_month(self, rates: dict[float, float], quantity: CurveQuantity) -> bool:
        """Whether each rate is for a month and not for a year."""
        if self.options.rate_period or quantity == "discount_factor":
            return self.options.rate_period == "month"
        header = _plain(self.series.name)
        if re.search(r"\b(?:per|a|pro|par|al) (?:month|monat|mois|mese)", header):
            return True
        if (
            re.search(r"annu|\bp\.? ?a\b|yearly|compound", header)
            or max(rates.values()) > _HIGHEST_MONTHLY_RATE
        ):
            return False
        by_month = len(rates) > 2 and all(abs(12 * (b - a) - 1) < 0.05 for a, b in pairwise(rates))
        if re.search("monthly|monatlich|mensu|mensil", header) or (by_month and quantity == "forward"):
            answers = {"month": "each rate is for one month", "year": "each is a yearly rate"}
            raise ask(f"The rates in {quoted(self.series.name)} may be monthly ones.", "rate_period", answers)
        return False
