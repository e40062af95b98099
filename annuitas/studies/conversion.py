"""Between Le Bras's chain and Vaupel's frailty model, whose populations have the same survival."""

from typing import Annotated, Literal

from pydantic import Field

from annuitas.common.frozen import Frozen
from annuitas.errors import InputError, within
from annuitas.mortality import Mortality
from annuitas.mortality.gompertz_gamma import GompertzGamma
from annuitas.mortality.le_bras import LeBras
from annuitas.study import Result


class MortalityConversionResult(Result):
    """The twin of a mortality model."""

    mortality: Annotated[LeBras | GompertzGamma, Field(discriminator="type")] = Field(
        description="The twin, which goes wherever a mortality does. Classes don't carry over to it."
    )


class MortalityConversion(Frozen):
    """A request for the model of the type `to` that has the same survival as `mortality`.

    Le Bras's λ₀, λ and μ give a Gompertz-Gamma law with beta = λ + μ, delta = λ₀/λ and alpha = delta·μ.

    >>> chain = {"type": "le_bras", "base_ageing": 2, "ageing_step": 0.1, "base_force": 0, "force_step": 1e-5}
    >>> MortalityConversion(mortality=chain, to="gompertz_gamma").run().mortality.delta
    20.0
    """

    mortality: Mortality = Field(description="A `le_bras` or `gompertz_gamma` model, or a fitted one's id.")
    to: Literal["le_bras", "gompertz_gamma"] = Field(description="The type of model that is wanted.")

    def run(self) -> MortalityConversionResult:
        model = self.mortality
        with within("mortality"):
            if not isinstance(model, LeBras | GompertzGamma):
                raise InputError(f"Only `le_bras` and `gompertz_gamma` have a twin, not `{model.type}`.")
            if model.type != self.to:
                model = (
                    model.to_gompertz_gamma()
                    if isinstance(model, LeBras)
                    else LeBras.from_gompertz_gamma(model)
                )
        model = model.replace(warnings=self.mortality.warnings)
        return MortalityConversionResult(mortality=model, warnings=[*model.warnings, *model.notices])
