"""What a result should say about the risks that it draws, and those that it leaves out."""

from collections.abc import Iterable, Iterator

import numpy as np

from annuitas.common.frozen import Notice
from annuitas.contracts.states import DEPENDANT, FIRST
from annuitas.simulation.engine import Engine
from annuitas.simulation.kernel_inputs import POISSON
from annuitas.uncertainty import FixedLevel

_FEWEST_FOR_POISSON = 30
_NOTICEABLE_GAP = 0.001
_HIGHEST_USUAL_LEVEL = 10
_ADD_A_TREND = (
    'make the table `projected`, with a `trend` such as "lee-carter-uk" or a fit of your own beside its '
    "`improvement`, which may be 0. That leaves the best estimate as it is"
)


def risk_notices(engines: Iterable[Engine]) -> list[Notice]:
    """Each kind of warning once, for the first engine that gives it."""
    notices: dict[str, Notice] = {}
    for engine in {id(engine.book): engine for engine in engines}.values():
        for check in (
            _pooling_alone,
            _reserve_gap,
            _unusual_level,
            _poisson_bias,
            _inflation_at_its_mean,
            _counted_twice,
        ):
            for notice in check(engine):
                notices.setdefault(notice.code, notice)
    return list(notices.values())


def _pooling_alone(engine: Engine) -> Iterator[Notice]:
    book, risks = engine.book, engine.risks
    if risks.level_law():
        return
    alone, everyone, moves = 0.0, 0.0, risks.trend_moves()
    for field, bit in (("first", FIRST), ("second", DEPENDANT)):
        # Nothing moves the rates of a life at its last age.
        held = np.flatnonzero((book.points["state"] & bit > 0) & (book.points[field]["ages"] > 1))
        cohorts, classes = (book.points[field][name][held] for name in ("cohort", "risk_class"))
        alone += book.point_counts[held] @ (~moves[cohorts] & (risks.kinds[classes] == 0))
        everyone += book.point_counts[held].sum()
    if alone > 0:
        who = "These lives" if alone > 0.9999 * everyone else f"{100 * alone / everyone:.3g}% of these lives"
        trend = "leave `trend` on" if risks.uncertainty.trend is False else _ADD_A_TREND
        detail = (
            f"{who} carry pooling risk alone: their death rates are taken as known. That leaves out what is "
            f"usually the larger risk. For trend risk, {trend}. For the risk that the table is wrong, give "
            '`uncertainty` a `level` such as {"type": "persistent", "alpha": 100, "beta": 100}.'
        )
        yield Notice(code="no_systematic_risk", detail=detail)


def _reserve_gap(engine: Engine) -> Iterator[Notice]:
    if (gap := engine.reserve_gap) and abs(gap) > _NOTICEABLE_GAP * abs(engine.best_estimates.sum()):
        size = f"{abs(gap):,.0f}" if abs(gap) >= 1000 else f"{abs(gap):.4g}"
        detail = (
            f"At the level's present mean, {engine.risks.mean_level[0, 0]:.4g}, the value is {size} "
            f"{'above' if gap > 0 else 'below'} the best estimate. That part of these figures is known, and "
            "isn't risk. Consider moving the basis to that level."
        )
        yield Notice(code="reserve_gap", detail=detail)


def _unusual_level(engine: Engine) -> Iterator[Notice]:
    if (level := engine.risks.mean_level.max()) > _HIGHEST_USUAL_LEVEL:
        rule = "75% is 0.75" if isinstance(engine.risks.level, FixedLevel) else "its mean is alpha ÷ beta"
        yield Notice(
            code="unusual_input", detail=f"The level multiplies the death rates by {level:.4g}: {rule}."
        )


def _poisson_bias(engine: Engine) -> Iterator[Notice]:
    if engine.law == POISSON and (small := np.count_nonzero(engine.split.whole.counts < _FEWEST_FOR_POISSON)):
        detail = (
            f"Poisson deaths are capped at the number alive, so small groups live too long. {small:,} groups "
            f'have under {_FEWEST_FOR_POISSON} lives. `"deaths": "binomial"` is exact.'
        )
        yield Notice(code="poisson_bias", detail=detail)


def _inflation_at_its_mean(engine: Engine) -> Iterator[Notice]:
    if engine.book.cohorts.rises.places:
        detail = (
            "Indexed incomes rise by their mean on every path, with floors and caps allowed for. So these "
            "figures hold no inflation risk."
        )
        yield Notice(code="inflation_not_simulated", detail=detail)


def _counted_twice(engine: Engine) -> Iterator[Notice]:
    # At a later time the level has also learnt from the deaths until then.
    book, level = engine.book, engine.risks.level
    if book.basis.mortality.uncertain_effects and not book.cohorts.time and getattr(level, "observed", ()):
        detail = (
            "The mortality is fitted to experience, and the level has `observed` deaths too. If they are the "
            "same deaths, they move the rates twice. Use a study's `model` or its `observed`, not both."
        )
        yield Notice(code="experience_counted_twice", detail=detail)
