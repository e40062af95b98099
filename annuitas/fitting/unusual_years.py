"""Years whose mortality stands far off the trend, as in a pandemic or a war.

A year's level is its fitted period terms, averaged over the ages by their deaths. It is compared with the
line between its neighbours, or at either end with a usual step from its one neighbour. The usual step and its
spread are the median and the median absolute deviation, which a few such years don't move. Two or three high
years in a row are judged together, by the steps into and out of them. The furthest is set aside and the rest
are looked at again, so that a spike doesn't make its neighbours look unusual.
"""

from operator import itemgetter

import numpy as np
from scipy.special import stdtrit

from annuitas.common.arrays import Floats, Ints
from annuitas.common.frozen import Notice
from annuitas.fitting.cells import runs

_FEWEST_YEARS = 8
_LONGEST_RUN = 3
_SMALLEST_GAP = 0.08
_FALSE_ALARMS = 0.01
_DEVIATIONS_A_MAD = 1.4826
# The median absolute deviation is as exact as a standard deviation from this share of the steps.
_EFFICIENCY = 0.5
# Beside an unusual or excluded year, less is needed: such times often last.
_BESIDE_A_GAP = 2.5


def unusual_years(years: Ints, levels: Floats) -> dict[int, float]:
    """By year, how far its level is above the trend."""
    found: dict[int, float] = {}
    if len(years) < _FEWEST_YEARS:
        return found
    steps, lengths = np.diff(levels), np.diff(years)
    drift = np.median(steps / lengths)
    spread = _DEVIATIONS_A_MAD * np.median(np.abs(steps - drift * lengths) / np.sqrt(lengths))
    runs_of = np.arange(1, _LONGEST_RUN + 1)
    far = -stdtrit(_EFFICIENCY * len(steps), _FALSE_ALARMS / len(years) / runs_of**2)
    levels = levels - drift * (years - years[0])
    while len(years) >= _FEWEST_YEARS:
        score, run, gap = max(
            (_furthest(years, levels, *each) for each in zip(runs_of.tolist(), far, strict=True)),
            key=itemgetter(0),
        )
        if score <= spread:
            break
        found |= dict.fromkeys(years[run].tolist(), gap)
        years, levels = np.delete(years, run), np.delete(levels, run)
    return found


def _furthest(years: Ints, levels: Floats, length: int, far: float) -> tuple[float, slice, float]:
    """Of the runs of `length` years: the largest spread that one stands out from, its place, and its gap."""
    # A neighbour's weight is 1 ÷ its distance, and a random walk's variance is 1 ÷ the two weights' sum.
    nearness, steps = np.pad(1 / np.diff(years), 1), np.pad(np.diff(levels), 1)
    left, right = nearness[:-length], nearness[length:]
    gaps = (left * steps[:-length] - right * steps[length:]) / (left + right)
    follows_a_gap = (left > 0) & (left < 1) & (gaps > 0) & (length == 1)
    scores = np.abs(gaps) * np.sqrt(left + right) / np.where(follows_a_gap, _BESIDE_A_GAP, far)
    # A run begins with a rise, so the data's first years are none.
    scores[(np.abs(gaps) if length == 1 else gaps * (steps[:-length] > 0)) < _SMALLEST_GAP] = 0
    first = int(scores.argmax())
    return float(scores[first]), slice(first, first + length), float(gaps[first])


def unusual_year_notices(years: Ints, levels: Floats) -> list[Notice]:
    if not (found := unusual_years(years, levels)):
        return []
    year = int(years[-1]) if years[-1] in found else max(found, key=lambda each: abs(found[each]))
    size = f"{abs(np.expm1(found[year])):.0%} {'above' if found[year] > 0 else 'below'}"
    others = f" Also far off: {runs(found.keys() - {year})}." if len(found) > 1 else ""
    effect = (
        "The projection starts from that year, and so takes it to last for good."
        if year == years[-1]
        else "That raises the volatility, and may move the drift."
    )
    detail = (
        f"In the model's data, mortality in {year} is {size} the trend. {effect}{others} "
        f"If that won't recur, fit again and add {sorted(found)} to `exclude_years`."
    )
    return [Notice(code="unusual_year", detail=detail)]
