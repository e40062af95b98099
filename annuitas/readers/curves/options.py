"""The options and the summary of `read_curve`."""

from typing import Literal

from pydantic import Field

from annuitas.common.frozen import Frozen, Name, Notice
from annuitas.readers.grid.files import FileForm
from annuitas.readers.grid.units import Unit
from annuitas.readers.options import FileOptions

CurveQuantity = Literal["spot", "forward", "discount_factor", "par", "instantaneous_forward"]
Compounding = Literal["annual", "continuous", "semi_annual", "quarterly", "monthly"]


class CurveOptions(FileOptions):
    """How to read a yield curve: the `column` of values, their `quantity`, `unit` and `compounding`.

    Values become annual spot rates. `ultimate_forward_rate` with `alpha` extrapolates them by Smith-Wilson.

    >>> curve, _ = read_curve(b"maturity,value\\n1,0.8\\n2,0.64", CurveOptions(quantity="discount_factor"))
    >>> [round(rate, 6) for rate in curve.rates]  # 1 / 0.8 - 1
    [0.25, 0.25]
    """

    currency: Name | None = Field(
        default=None, description="In EIOPA's workbook, a currency or a country: `EUR`, `GBP`, `Italy`."
    )
    volatility_adjustment: bool | None = Field(
        default=None, description="In EIOPA's workbook, whether to take the curve with the adjustment."
    )
    column: Name | None = Field(
        default=None, description="The column of rates, by its header or its letter, as in a spreadsheet."
    )
    maturity_column: Name | None = Field(default=None, description="The column of maturities, likewise.")
    part: Name | None = Field(
        default=None, description="One of several curves in a sheet, by its date, its label or its number."
    )
    quantity: CurveQuantity | None = Field(
        default=None,
        description="What the values are. A forward rate holds up to its row's maturity. Par yields are "
        "bootstrapped.",
    )
    unit: Unit | None = Field(default=None, description="The unit of rates that carry no sign of their own.")
    compounding: Compounding | None = Field(
        default=None, description="How the file's rates compound. For par yields, how often coupons are paid."
    )
    rate_period: Literal["year", "month"] | None = Field(
        default=None, description="Whether each rate is for a year, or is the effective rate for one month."
    )
    maturity_unit: Literal["years", "months", "days"] | None = Field(
        default=None, description="The unit of maturities that carry none of their own."
    )
    last_liquid_point: float | None = Field(
        default=None, gt=0, le=200, description="Leaves out the maturities above this, in years."
    )
    ultimate_forward_rate: float | None = Field(
        default=None,
        ge=-0.2,
        le=1,
        description="With `alpha`, extrapolates by Smith-Wilson to this annual rate.",
    )
    alpha: float | None = Field(
        default=None, ge=0.001, le=1, description="Smith-Wilson's speed of convergence, a year."
    )


class EiopaCurve(Frozen):
    """Which of EIOPA's curves was taken, and the parameters that EIOPA states for it."""

    country: str = Field(description="The column's name.")
    code: str = Field(description="EIOPA's code for the curve, which holds its date.")
    last_liquid_point: float | None = Field(description="In years.")
    ultimate_forward_rate: float | None = Field(description="An annual effective rate.")
    alpha: float | None = Field(description="The speed of convergence, a year.")
    volatility_adjustment: float | None = Field(description="As a rate. `null` for a curve without it.")


class CurveSummary(Frozen):
    """How a curve's file was read."""

    type: Literal["spot_curve", "smith_wilson"] = Field(description="The kind of curve that was made.")
    file: FileForm = Field(description="How the file was written.")
    part: str | None = Field(default=None, description="The curve taken, where a sheet has several.")
    columns: tuple[str, ...] = Field(description="The columns taken, the maturities first.")
    ignored_columns: tuple[str, ...] = Field(description="The columns not taken.")
    quantity: CurveQuantity = Field(default="spot", description="What the values were taken to be.")
    unit: Unit = Field(default="decimal", description="Their unit, after any sign in the cells themselves.")
    compounding: Compounding = Field(default="annual", description="How the file's rates compound.")
    points: int = Field(description="The number of maturities.")
    first_maturity: float = Field(description="In years.")
    last_maturity: float = Field(description="In years.")
    first_rate: float = Field(description="The annual effective spot rate to the first maturity.")
    last_rate: float = Field(description="The same to the last maturity.")
    eiopa: EiopaCurve | None = Field(default=None, description="Present for a curve of EIOPA's.")
    warnings: tuple[Notice, ...] = Field(default=(), description="What to check before relying on the curve.")
