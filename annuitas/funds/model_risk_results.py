"""What a study of model risk reports."""

from pydantic import Field

from annuitas.basis import BasisLabel
from annuitas.common.frozen import Count, Frozen
from annuitas.funds.moments import Subject
from annuitas.study import Result


class RiskSplit(Frozen):
    """A mean in the benefits' currency, and the three parts of the variance, in that currency squared."""

    mean: float = Field(description="The mean over models, interest and deaths.")
    uncertainty_risk: float = Field(description="The variance between the models' means.")
    investment_risk: float = Field(description="The variance from interest, were deaths as expected.")
    insurance_risk: float = Field(description="The variance from who dies when, which pooling reduces.")


class ModelRiskAtTime(Frozen):
    """The subject at one time, as at that time and as seen from now."""

    time: int = Field(description="Years from now.")
    per_policy: RiskSplit = Field(description="For the total ÷ the number of policies at time 0.")
    total: RiskSplit = Field(description="For the whole portfolio.")
    model_means: list[float] = Field(description="The total's mean under each model, in the request's order.")


class ModelRiskAtAge(Frozen):
    """The same portfolio, had its lives bought at another age."""

    issue_age: float = Field(description="The first lives' age at issue, in years.")
    by_time: list[ModelRiskAtTime] = Field(description="One entry for each of `times`.")


class ModelRiskResult(Result):
    """How much of a portfolio's risk comes from not knowing which mortality is right."""

    basis: BasisLabel | None = Field(description="The `premium_basis`. `null` if there was none.")
    subject: Subject = Field(description="What the figures are about.")
    policies: Count = Field(description="The number of policies at time 0.")
    by_time: list[ModelRiskAtTime] = Field(description="One entry for each of `times`.")
    by_issue_age: list[ModelRiskAtAge] = Field(description="The same for each of `issue_ages`.")
