"""What a fund projection reports."""

from pydantic import Field

from annuitas.common.frozen import Count, Frozen
from annuitas.simulation.histogram import Histogram
from annuitas.simulation.study import SimulatedResult


class FundQuantile(Frozen):
    """A value that the fund stays at or below, with a given probability."""

    level: float = Field(description="The probability.")
    value: float = Field(description="The fund, in the benefits' currency.")
    standard_error: float = Field(description="The value's standard error.")


class FundAtTime(Frozen):
    """The fund after the payments due at one time. Amounts are in the benefits' currency, as at that time."""

    time: int = Field(description="Years from now.")
    mean: float = Field(description="The mean fund.")
    mean_standard_error: float = Field(description="The mean's standard error.")
    standard_deviation: float = Field(description="The fund's standard deviation.")
    standard_deviation_standard_error: float = Field(description="The standard deviation's standard error.")
    value_at_risk: float = Field(
        description="Minus the fund's 1 − `confidence` quantile. Negative if the fund is above 0 even there."
    )
    value_at_risk_standard_error: float = Field(description="The value at risk's standard error.")
    ruin_probability: float = Field(description="The chance that the fund was below 0 in any year so far.")
    ruin_probability_standard_error: float = Field(description="That chance's standard error.")
    quantiles: list[FundQuantile] = Field(description="The quantiles that were asked for.")


class FundClass(Frozen):
    """What one class brings in and is expected to cost. Amounts are in the benefits' currency, at time 0."""

    name: str = Field(description="The lives' true class, or `population` for lives with none.")
    lives: Count = Field(description="Its policies in the fund.")
    premiums: float = Field(description="Its new policies' single premiums, before expenses.")
    yearly_premiums: float = Field(description="A year's premiums of its policies that still pay them.")
    assets: float = Field(
        description="Its single premiums less initial expenses, plus the reserves of its policies in force."
    )
    best_estimate: float = Field(
        description="The expected present value of its payments and expenses, less its yearly premiums, on "
        "the buyers' true mortality and the interest that priced them."
    )
    expected_profit: float = Field(
        description="The assets less the best estimate. A loss is the cost of selection or of a wrong class."
    )


class FundResult(SimulatedResult):
    """A fund, year by year until nothing more can be paid."""

    confidence: float = Field(description="The confidence of the value at risk.")
    initial_capital: float = Field(description="What the fund held before any premium.")
    classes: list[FundClass] = Field(description="What each class brings in and is expected to cost.")
    by_time: list[FundAtTime] = Field(description="One entry for each year, from time 0.")
    histogram: Histogram = Field(description="The distribution of the fund at the last time.")
