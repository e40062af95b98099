"""The parameters of a standard formula, by name."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from annuitas.common.arrays import Floats
from annuitas.common.frozen import Frozen, Name, Number, Share
from annuitas.errors import InputError
from annuitas.finance.interest import Discounting


class Regime(Frozen):
    """The parameters of a standard formula."""

    name: Name | None = Field(default=None, description="A label for the result.")
    shock: Annotated[Number, Field(gt=0, lt=1)] = Field(
        description="The fall in all death rates, as a share."
    )
    cost: Share = Field(description="The yearly cost of capital, as a rate.")
    taper: Share = Field(
        default=1.0, description="The factor by which a year's capital counts less than the last's."
    )
    floor: Share = Field(default=0.0, description="The least that the taper falls to.")
    lag: Annotated[Number, Field(ge=0, le=1)] = Field(
        default=1.0, description="Years until a year's cost is paid."
    )

    def costs(self, discounting: Discounting, count: int) -> Floats:
        """For the first `count` years: the risk margin of a present value of 1 in SCR(t)."""
        years = np.arange(count, dtype=float)
        delay = discounting.at(years + self.lag) / discounting.at(years)
        return np.asarray(self.cost * np.maximum(self.taper**years, self.floor) * delay)


REGIMES = {
    regime.name: regime
    for regime in (
        Regime(name="qis4", shock=0.25, cost=0.06, lag=0),
        Regime(name="solvency2_2016", shock=0.2, cost=0.06),
        Regime(name="solvency2_2027", shock=0.2, cost=0.0475, taper=0.96, floor=0.5),
        Regime(name="solvency_uk", shock=0.2, cost=0.04, taper=0.9, floor=0.25),
    )
}
RegimeName = Literal["solvency2_2016", "solvency2_2027", "solvency_uk", "qis4"]


def _find_regime(value: Any) -> Any:
    if isinstance(value, str) and value not in REGIMES:
        raise InputError(
            f"There is no regime {value!r}. Give {', '.join(map(str, REGIMES))}, or its parameters."
        )
    return REGIMES[value] if isinstance(value, str) else value


NamedRegime = Annotated[Regime, BeforeValidator(_find_regime, json_schema_input_type=RegimeName | Regime)]
AnyRegime = Annotated[
    Regime | None,
    BeforeValidator(_find_regime, json_schema_input_type=RegimeName | Regime | None),
    Field(description="The standard formula, by name or parameters. The law changes, so none is assumed."),
]
