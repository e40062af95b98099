"""What a comparison of mortality models returns."""

from typing import Literal

from pydantic import Field

from annuitas.common.frozen import Frozen
from annuitas.studies.fits.fitted import SeveralFitted
from annuitas.studies.model_risk import Candidate

TrendRule = Literal["R3", "one_year"]


class TrendCapital(Frozen):
    """The capital for a model's own randomness, with deaths as expected."""

    ratio: float = Field(description="The capital ÷ the annuity's value.")
    standard_error: float = Field(description="The ratio's standard error.")


class ComparedModel(Frozen):
    """One model's place in a comparison."""

    name: str = Field(description="The model, with any options that were given.")
    model: str = Field(description="The fitted model's id, which goes wherever a mortality does.")
    parameter_count: int = Field(description="The free parameters, less the constraints.")
    log_likelihood: float = Field(description="Poisson under either link, so that all can be compared.")
    bic: float = Field(description="ln(cells) × parameters − 2 × log-likelihood. The lowest is best.")
    bic_rank: int = Field(default=0, description="Its place by BIC, from 1.")
    backtest_error: float | None = Field(
        default=None,
        description="The forecast's typical miss in a held-out cell, as a share of the rate: √(deviance ÷ "
        "deaths). `null` with no back-test.",
    )
    backtest_ratio: float | None = Field(
        default=None, description="The held-out years' deaths ÷ those that were forecast."
    )
    backtest_rank: int | None = Field(default=None, description="Its place by `backtest_error`, from 1.")
    annuity_value: float | None = Field(
        default=None,
        description="Of 1 a year in arrears. `null` if the model's rates can't be extended to age 120.",
    )
    capital: dict[TrendRule, TrendCapital] = Field(default={}, description="That annuity's, by rule.")


class WeightedModel(Frozen):
    """A candidate for a study of model risk."""

    mortality: str = Field(description="The fitted model's id.")
    weight: float = Field(description="An equal share.")


class ModelComparisonResult(SeveralFitted):
    """Several models, fitted to the same cells."""

    ages: tuple[int, int] = Field(description="The first and the last age used, in years.")
    years: tuple[int, int] = Field(description="The first and the last calendar year used.")
    cell_count: int = Field(description="The cells that had weight.")
    held_out_years: tuple[int, int] | None = Field(description="The back-test's first and last year.")
    annuity_age: int = Field(description="The annuitant's age, in years, at the start of `annuity_year`.")
    annuity_year: int = Field(description="The calendar year after the last fitted one.")
    seed: int = Field(description="The same request with this seed gives the same capital.")
    ranking: list[ComparedModel] = Field(
        description="By BIC, the best first. A model that failed or didn't converge is only in `warnings`."
    )
    models: list[WeightedModel] = Field(
        description="Those that have an annuity value, as `POST /v1/model-risk` takes them."
    )

    @property
    def candidates(self) -> list[Candidate]:
        """`models` for the library's `ModelRisk`, which has no store to look an id up in."""
        held = {each.model: each.mortality for each in self.fitted}
        return [
            Candidate.model_validate(dict(each) | {"mortality": held[each.mortality]}) for each in self.models
        ]
