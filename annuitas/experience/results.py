"""What an experience study gives."""

from collections.abc import Sequence

from pydantic import Field

from annuitas.common.frozen import Frozen, Notice, Sex
from annuitas.risk_class import RiskClass
from annuitas.studies.fits.fitted import FittedResult
from annuitas.uncertainty import Observation


class ActualAndExpected(Frozen):
    """Some lives' deaths beside the reference's. By amounts, each life counts as its yearly benefit."""

    deaths: float = Field(description="The actual deaths.")
    exposure: float = Field(description="The years lived under observation.")
    expected: float = Field(description="The exposure × the reference's force, which is 1 with no reference.")
    ratio: float | None = Field(description="Actual ÷ expected. `null` where none were expected.")
    interval: tuple[float, float] | None = Field(description="The ratio's confidence interval.")
    death_count: int = Field(description="The number of deaths, whatever the `weight`.")
    fitted: float | None = Field(description="The deaths that the fit expects. `null` with no fit.")
    residual: float | None = Field(
        description="The deviance residual against `fitted`: about standard normal if the fit is true."
    )


class _Named(Frozen):
    name: str = Field(description="Its levels, in words.")
    by: dict[str, str | int] = Field(description="Its level of each thing that the lives are grouped by.")


class ExperienceGroup(ActualAndExpected, _Named):
    """One group's deaths beside the reference's. By amounts, each life counts as its yearly benefit."""


class Coefficient(Frozen):
    """What one unit of a factor, or one level against the first, adds to the logarithm of the force."""

    name: str = Field(description="`constant`, a numeric factor, or a factor and its level: `sex=female`.")
    value: float = Field(description="The estimate.")
    standard_error: float = Field(description="The estimate's standard error.")


class ExperienceFit(Frozen):
    """The force of mortality as the reference's × exp(β·X)."""

    log_likelihood: float = Field(description="Σ weight × (ln force at a death − the integral of the force).")
    coefficients: list[Coefficient] = Field(description="β, with the constant first.")
    covariance: list[list[float]] = Field(description="The coefficients' covariance, in their order.")


class AnnuityValue(Frozen):
    """A life annuity of 1 a year in arrears, at `interest`, from the year after the study's last."""

    age: int = Field(description="The life's age.")
    sex: Sex | None = Field(description="`null` unless the model is by sex.")
    risk_class: str | None = Field(description="`null` for the records' average.")
    reference: float | None = Field(description="Its value on the reference. `null` with none.")
    fitted: float = Field(description="Its value on the fitted model.")
    standard_error: float = Field(description="That value's, from the coefficients' errors.")
    change: float | None = Field(description="Fitted ÷ reference, less 1.")


class ExperienceStudyResult(FittedResult):
    """Actual against expected deaths, and the fitted model."""

    model: str | None = Field(  # type: ignore[assignment]
        default=None,
        description="The fitted model's id, which goes wherever a mortality does. `null` with no deaths.",
    )
    total: ActualAndExpected = Field(description="For all the lives.")
    groups: list[ExperienceGroup] = Field(description="For each combination of `by` that was observed.")
    fit: ExperienceFit | None = Field(default=None, description="`null` with no deaths.")
    classes: list[RiskClass] = Field(
        default=[],
        description="For the basis that has `model`: each combination of the levels of the factors other "
        "than sex and age, with its force ÷ that of the records' average.",
    )
    observed: list[Observation] = Field(
        description="The total as a persistent level's `observed`, for a basis on the reference. By amounts, "
        "or with a `dispersion`, it is scaled to the count that holds as much information."
    )
    annuity_values: list[AnnuityValue] = Field(
        default=[], description="What the fit does to an annuity's value."
    )
    by_age: list[ExperienceGroup] = Field(description="For each whole age.")
    by_year: list[ExperienceGroup] = Field(description="For each calendar year, if the records have dates.")

    @property
    def shared_warnings(self) -> Sequence[Notice]:
        """The records' own name their rows, and stay with them."""
        return self.mortality.warnings
