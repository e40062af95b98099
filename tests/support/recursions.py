"""Yearly annuities in arrears on whole ages, by plain recursion. It shares no code with the library."""

import numpy as np


def reserves(rates, interest, growth=0.0):
    """At each whole time, for a life that is alive then: a benefit of 1 in the first year."""
    values = np.zeros(len(rates) + 1)
    for time in reversed(range(len(rates))):
        values[time] = (1 - rates[time]) * ((1 + growth) ** time + values[time + 1]) / (1 + interest)
    return values[:-1]


def alive(rates):
    return np.cumprod(np.append(1, 1 - rates[:-1]))


def shocked(rates, factor=1.0, addition=0.0):
    return np.append(np.minimum(rates[:-1] * factor + addition, 1), 1)


def longevity_scrs(rates, interest, shock):
    return alive(rates) * (reserves(shocked(rates, 1 - shock), interest) - reserves(rates, interest))


def risk_margin(scrs, interest, cost, taper=1.0, floor=0.0):
    times = np.arange(len(scrs))
    return cost * (np.maximum(taper**times, floor) * scrs / (1 + interest) ** (times + 1)).sum()
