"""Several mortality models side by side: how well each fits and forecasts, and what it does to an annuity.

The back-test fits each model again without the last years, and scores its central forecast of them.
"""

import math
import secrets
from collections.abc import Sequence
from functools import cached_property
from typing import Annotated, Any, ClassVar, Literal, get_args

import numpy as np
from pydantic import BeforeValidator, Field, field_validator

from annuitas.common.frozen import NOT_A_FLAG, Confidence, Notice, Rate, WholeAge
from annuitas.errors import InputError
from annuitas.fitting.cells import runs
from annuitas.fitting.laws import Poisson
from annuitas.mortality import Mortality
from annuitas.mortality.period_indexes import PeriodIndexModel
from annuitas.studies.capital import CapitalRun
from annuitas.studies.comparison_result import ComparedModel, ModelComparisonResult, TrendRule, WeightedModel
from annuitas.studies.fits.compared import (
    USUAL_MODELS,
    ComparedType,
    ModelToCompare,
    log_central_rates,
    on_the_same_cells,
)
from annuitas.studies.fits.fitted import FittedResult
from annuitas.studies.fits.period import PeriodFit
from annuitas.studies.fits.period_request import CellsRequest, Clip
from annuitas.studies.fits.period_result import PeriodFitResult
from annuitas.study import Block, Result, Study, Workload

_USUAL_AGE, _MOST_YEARS_HELD_OUT, _PATHS = 65, 10, 4096

Named = Annotated[
    ModelToCompare,
    BeforeValidator(
        lambda given: {"type": given} if isinstance(given, str) else given,
        json_schema_input_type=ModelToCompare | ComparedType,
    ),
]


class _Trial(Result):
    """What a block found of one model. With no row, the warnings say why."""

    row: ComparedModel | None = None
    mortality: Mortality | None = None


class ModelComparison(CellsRequest, Study[ModelComparisonResult]):
    """A request to fit several `models` to the same cells, and to rank them by BIC and by a back-test.

    >>> deaths = {"male": [[90 + 9 * age - year + age * year % 5 for year in range(12)] for age in range(8)]}
    >>> data = Dataset(first_age=70, first_year=2010, deaths=deaths, exposures={"male": [[5e3] * 12] * 8})
    >>> [each.name for each in ModelComparison(dataset=data, models=["m7", "lee_carter"]).run().ranking]
    ['Lee-Carter', 'M7']
    """

    kind: ClassVar[str] = "model-comparison"

    models: tuple[Named, ...] = Field(
        default=USUAL_MODELS,
        min_length=1,
        max_length=20,
        description="Each a fit's `type`, or that with its options. By default all, and Renshaw-Haberman "
        "with no cohort trend.",
    )
    clip: Clip | None = Field(
        default=None,
        description="The cohorts that all leave out at each end. By default the most that any does.",
    )
    holdout_years: Annotated[int, Field(ge=0, le=100), NOT_A_FLAG] | None = Field(
        default=None,
        description="The last years, which the back-test forecasts. By default a quarter, and at most 10.",
    )
    annuity_age: WholeAge | None = Field(
        default=None, description="The annuitant's age, in years. By default the fitted age nearest to 65."
    )
    interest: Rate = Field(default=0.03, description="The annual effective rate for the annuity.")
    confidence: Confidence = Field(default=0.995, description="The probability that its capital suffices.")
    parameters: Literal["none", "drift"] = Field(
        default="none", description="Whether its capital also covers the drifts' uncertainty."
    )
    seed: Annotated[int, Field(ge=0, lt=2**63), NOT_A_FLAG] = Field(
        default_factory=lambda: secrets.randbits(31),
        description="Fixes the capital. Drawn and reported if absent.",
    )

    @field_validator("models")
    @classmethod
    def _models_differ(cls, models: tuple[ModelToCompare, ...]) -> tuple[ModelToCompare, ...]:
        if len({each.name for each in models}) < len(models):
            raise InputError("Give each model once.")
        return models

    def check(self) -> Workload:
        if self._age not in (ages := self._fits[0].age_range):
            raise InputError(f"Give an age among the fitted ones, {runs(ages)}.", "annuity_age")
        return Workload(blocks=len(self._earlier_fits or self._fits))

    def blocks_wanted(self, done: Sequence[Block]) -> int:
        return len(self.models)

    def run_block(self, index: int) -> Block:
        try:
            trial = self._trial(index)
        except InputError as error:
            trial = _Trial(warnings=[Notice(code="model_left_out", detail=f"It is left out. {error.detail}")])
        return {"trial": np.frombuffer(trial.model_dump_json().encode(), np.uint8)}

    def summarise(self, blocks: Sequence[Block]) -> ModelComparisonResult:
        trials = [_Trial.model_validate_json(block["trial"].tobytes()) for block in blocks]
        notices, cells = self._notices(trials), self._fits[0].cells
        if not (rows := sorted((each.row for each in trials if each.row), key=lambda row: row.bic)):
            raise InputError(f"No model could be fitted. {notices[0].detail}", "models")
        errors = sorted(row.backtest_error for row in rows if row.backtest_error is not None)
        ranking = [
            row.replace(
                bic_rank=rank,
                backtest_rank=None if row.backtest_error is None else errors.index(row.backtest_error) + 1,
            )
            for rank, row in enumerate(rows, 1)
        ]
        priced = [row.model for row in rows if row.annuity_value is not None]
        return ModelComparisonResult(
            fitted=[
                FittedResult.model_validate({"mortality": each.mortality, "warnings": each.warnings})
                for each in trials
                if each.row
            ],
            ages=cells.ages[[0, -1]].tolist(),
            years=cells.years[[0, -1]].tolist(),
            cell_count=int(cells.used.sum()),
            held_out_years=cells.years[[-self._held_out, -1]].tolist() if self._held_out else None,
            annuity_age=self._age,
            annuity_year=int(cells.years[-1]) + 1,
            seed=self.seed,
            ranking=ranking,
            models=[WeightedModel(mortality=model, weight=1 / len(priced)) for model in priced],
            warnings=notices,
        )

    def _fits_to(self, years: tuple[int, int] | None) -> list[PeriodFit]:
        fields = {name: getattr(self, name) for name in CellsRequest.model_fields} | {"years": years}
        usual = max(each.study.model_fields["clip"].default for each in self.models)
        clip = usual if self.clip is None else self.clip
        return on_the_same_cells([each.fit(clip=clip, **fields) for each in self.models])

    @cached_property
    def _fits(self) -> list[PeriodFit]:
        return self._fits_to(self.years)

    @cached_property
    def _earlier_fits(self) -> list[PeriodFit]:
        """The back-test's."""
        if not self._held_out:
            return []
        years = self._fits[0].cells.years[: -self._held_out].tolist()
        try:
            if not years:
                raise InputError("None is left.")
            return self._fits_to((years[0], years[-1]))
        except InputError as error:
            raise InputError(
                f"The back-test can't hold out {self._held_out} of these years. {error.detail} Hold out "
                "fewer, or give 0 for no back-test.",
                "holdout_years",
            ) from None

    @property
    def _held_out(self) -> int:
        usual = min(len(self._fits[0].cells.years) // 4, _MOST_YEARS_HELD_OUT)
        return usual if self.holdout_years is None else self.holdout_years

    @property
    def _age(self) -> int:
        ages = self._fits[0].age_range
        return min(max(_USUAL_AGE, ages[0]), ages[-1]) if self.annuity_age is None else self.annuity_age

    def _trial(self, index: int) -> _Trial:
        cells, (fit, model) = self._fits[index].cells, _settled(self._fits[index])
        likelihood = Poisson(cells).log_likelihood(log_central_rates(model, cells))
        row = ComparedModel(
            name=self.models[index].name,
            model=fit.model,
            parameter_count=fit.parameter_count,
            log_likelihood=likelihood,
            bic=math.log(fit.cell_count) * fit.parameter_count - 2 * likelihood,
        )
        notices = list(fit.warnings)
        for code, lack, figures in (
            ("no_backtest", "back-test", lambda: self._backtest(index)),
            ("no_annuity_value", "annuity value", lambda: self._annuity(model)),
        ):
            try:
                row = row.replace(**figures())
            except InputError as error:
                notices.append(Notice(code=code, detail=f"It has no {lack}. {error.detail}"))
        return _Trial.model_validate({"row": row, "mortality": model, "warnings": notices})

    def _backtest(self, index: int) -> dict[str, float]:
        if not self._held_out:
            return {}
        (_, model), cells = _settled(self._earlier_fits[index]), self._fits[index].cells
        later = cells.part(np.isin(cells.ages, model.ages), slice(-self._held_out, None))
        law, forecast, deaths = Poisson(later), log_central_rates(model, later), max(later.deaths.sum(), 1e-9)
        return {
            "backtest_error": math.sqrt(max(law.deviance(forecast), 0) / deaths),
            "backtest_ratio": deaths / max(law.moments(forecast)[0].sum(), 1e-9),
        }

    def _annuity(self, model: PeriodIndexModel) -> dict[str, Any]:
        basis = {"mortality": model, "interest": self.interest, "year": model.last_year + 1}
        request = {
            "basis": basis | {"old_ages": "kannisto"},
            "portfolio": {"groups": [{"life": {"age": self._age}, "benefit": 1}]},
            "uncertainty": {"parameters": self.parameters, "deaths": "expected"},
            "rules": get_args(TrendRule),
            "confidence": self.confidence,
        }
        run = CapitalRun.model_validate(request | {"paths": _PATHS, "seed": self.seed})
        [now] = run.run(progress=False).by_time
        value = max(now.best_estimate, 1e-300)
        capital = {
            rule: {"ratio": each.amount / value, "standard_error": each.standard_error / value}
            for rule, each in now.capital.items()
        }
        return {"annuity_value": now.best_estimate, "capital": capital}

    def _notices(self, trials: Sequence[_Trial]) -> list[Notice]:
        """Each once, and under its models' names unless all have it."""
        names: dict[Notice, list[str]] = {}
        for model, trial in zip(self.models, trials, strict=True):
            for notice in trial.warnings:
                # The models size an unusual year a little differently, but it is one fact about the data.
                same = (each for each in names if each.code == notice.code == "unusual_year")
                names.setdefault(next(same, notice), []).append(model.name)
        fitted = sum(each.row is not None for each in trials)
        return [
            notice
            if notice.code == "unusual_year" or (len(own) == fitted > 1 and notice.code != "model_left_out")
            else notice.replace(detail=f"{'; '.join(own)}: {notice.detail}")
            for notice, own in names.items()
        ]


def _settled(fit: PeriodFit) -> tuple[PeriodFitResult, PeriodIndexModel]:
    result = fit.run(progress=False)
    if not result.converged:
        causes = (
            each.detail for each in result.warnings if each.code in ("not_converged", "weakly_identified")
        )
        raise InputError(" ".join(causes))
    assert isinstance(result.mortality, PeriodIndexModel)
    return result, result.mortality
