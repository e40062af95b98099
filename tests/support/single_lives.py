"""An annuity's value by brute force: draw when each life dies, then walk through the payment dates.

It shares no code with the library, and takes a quote's request as plain JSON.
"""

import math

import numpy as np
from scipy.stats import qmc

REPLICATES, LIVES = 16, 4096
TINY = 1e-9


def draw_lifetimes(basis, life, uniforms):
    """The years that each life has left, found by spending a random amount of cumulative force."""
    table = basis["mortality"]
    classes = {each["name"]: each["multiplier"] for each in basis.get("classes", [])}
    multiplier = life.get("multiplier", 1) * classes.get(life.get("risk_class"), 1)
    age, offset = int(life["age"]), life["age"] % 1
    rates = np.array(table["qx"][age - table["first_age"] :])
    rates = 1 - (1 - rates) ** multiplier if basis.get("multipliers_scale") == "force" else multiplier * rates
    rates = np.append(np.minimum(rates[:-1], 1), 1)
    constant_force = basis.get("within_year") == "constant_force"

    alive = np.cumprod(np.append(1, 1 - rates))
    left = uniforms * ((1 - rates[0]) ** offset if constant_force else 1 - offset * rates[0])
    year = np.searchsorted(-alive, -left) - 1
    if constant_force:
        with np.errstate(divide="ignore"):
            within = np.log(left / alive[year]) / np.log(1 - rates[year])
    else:
        within = (1 - left / alive[year]) / rates[year]
    # Whoever reaches the last age is paid there, and dies just after.
    return year + np.maximum(within, 10 * TINY) - offset


def discount(interest, times):
    if not isinstance(interest, dict):
        return (1 + interest) ** -times
    maturities = np.array([0, *interest["maturities"]])
    logs = -maturities * np.log1p([0, *interest["rates"]])
    return np.exp(np.interp(times, maturities, logs))


def present_values(request, premium, benefit, death, dependant_death):
    annuity, interest = request["annuity"], request["basis"]["interest"]
    frequency, start = annuity.get("frequency", 1), annuity.get("deferred_years", 0)
    term, guarantee = annuity.get("term_years") or math.inf, annuity.get("guarantee_years", 0)
    advance, dependant = annuity.get("timing") == "advance", annuity.get("dependant")
    protected = annuity.get("value_protection", 0) * premium
    horizon = max(death.max(), dependant_death.max(), start + guarantee)

    values, paid = np.zeros(death.shape), 0.0
    period = -math.ceil(start * frequency)
    while (opens := start + period / frequency) <= horizon:
        closes = opens + 1 / frequency
        date = opens if advance else closes
        # A period counts for the term, or the guarantee, if its payment falls within it.
        elapsed = date - start + (TINY if advance else -TINY)
        if elapsed > term:
            break
        amount = benefit / frequency * (1 + annuity.get("escalation", 0)) ** (period // frequency)
        amount *= period >= 0
        certain = (elapsed < guarantee) & (death > start)

        dead = death < date
        shares = 1.0 * (~dead | certain)
        if dependant:
            widowed = dead & (dependant_death > date)
            shares += dependant["fraction"] * (widowed & (dependant.get("overlap", False) | ~certain))
        values += amount * shares * discount(interest, date)

        dying = (death >= opens) & (death < closes)
        lump = max(0, protected - paid - amount * advance)
        if annuity.get("proportion"):
            lump += amount * (death[dying] - opens) * frequency * ~certain[dying]
        values[dying] += lump * discount(interest, closes)
        paid, period = paid + amount, period + 1
    return values


def simulate(request, premium, benefit):
    """The mean present value and its standard error, from independently scrambled Sobol points."""
    generator = np.random.default_rng(1)
    uniforms = np.array([qmc.Sobol(2, bits=52, rng=generator).random(LIVES) for _ in range(REPLICATES)])
    basis, dependant = request["basis"], request["annuity"].get("dependant")
    death = draw_lifetimes(basis, request["life"], uniforms[..., 0])
    second = draw_lifetimes(basis, dependant["life"], uniforms[..., 1]) if dependant else death
    means = present_values(request, premium, benefit, death, second).mean(axis=1)
    return means.mean(), means.std(ddof=1) / math.sqrt(REPLICATES)
