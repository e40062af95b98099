"""What is known while one table is read: its quantity, its unit, and the fields for its summary."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, get_args

from annuitas.common.frozen import Notice
from annuitas.readers.grid.units import Unit, as_decimal
from annuitas.readers.limits import FileError
from annuitas.readers.questions import ask
from annuitas.readers.series.meanings import Quantity
from annuitas.readers.tables.options import TableOptions

ByAge = Mapping[int, float]

# The largest value that is taken as a decimal when no unit is given, and the largest valid decimal.
_USUAL: dict[Quantity, float] = {"qx": 1, "px": 1, "mx": 10, "improvement": 0.15, "change": 0.15}
_POSSIBLE: dict[Quantity, float] = _USUAL | {"improvement": 0.5, "change": 0.5}


@dataclass
class ReadState:
    """`survivors` and `expectancies` are the file's own, to check the reading against."""

    options: TableOptions
    is_one_of_two: bool = False
    quantity: Quantity = "qx"
    unit: Unit | None = None
    summary: dict[str, Any] = field(default_factory=dict)
    warnings: list[Notice] = field(default_factory=list)
    survivors: ByAge = field(default_factory=dict)
    expectancies: ByAge = field(default_factory=dict)
    whose: str = ""

    def warn(self, code: str, detail: str) -> None:
        if all(warning.code != code for warning in self.warnings):
            self.warnings.append(Notice(code=code, detail=detail))

    def resolve_unit(self, columns: Iterable[ByAge], stated: Unit | None, hinted: Unit | None = None) -> None:
        """Takes the unit stated, or else decimals, or else one that a title hints at. Otherwise it raises."""
        if self.quantity in ("lx", "person_years"):
            return
        largest, age = max(((abs(v), age) for column in columns for age, v in column.items()), default=(0, 0))
        self.unit = stated or ("decimal" if largest <= _USUAL[self.quantity] else hinted)
        fitting = [unit for unit in get_args(Unit) if as_decimal(largest, unit) <= _POSSIBLE[self.quantity]]
        if self.unit in fitting:
            return
        fault = f"The value {largest:g} at age {age} is too large for {self.quantity} in the unit "
        fault += f"`{self.unit or 'decimal'}`."
        if not fitting:
            raise ask(f"{fault} The values may be survivors.", "quantity", ["lx"])
        raise ask(f"{fault} It may be a slip, or the rates may be in another unit.", "unit", fitting)

    def decimal(self, value: float) -> float:
        return as_decimal(value, self.unit or "decimal")

    def death_rate(self, value: float, age: int) -> float:
        if value < 0:
            raise FileError(f"The value at age {age} is negative, {value:g}.")
        rate = self.decimal(value)
        if self.quantity == "mx":
            return -math.expm1(-rate)
        return 1 - rate if self.quantity == "px" else rate
