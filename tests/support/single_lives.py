"""An annuity's value by brute force: draw when each life dies, then walk through the payment dates.

It shares no code with the library, and takes a quote's request as plain JSON.
"""

import math

import numpy as np
from scipy.stats import norm, qmc

REPLICATES, LIVES = 16, 4096
TINY = 1e-9
_SCORES = norm.ppf((np.arange(4000) + 0.5) / 4000)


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


def mean_rise(basis, rule, time):
    """On an anniversary at `time`, by integrating over that year's inflation."""
    if not isinstance(rule, dict):
        return rule or 0
    index, opens = basis["inflation"][rule["index"]], max(time - 1, 0)
    forward = discount(index["rate"], opens) / discount(index["rate"], opens + 1) - 1
    return np.clip(
        forward + index.get("volatility", 0) * _SCORES, rule.get("floor", -1), rule.get("cap", 1)
    ).mean()


def calendar(group):
    """The years from now to the start of the income, and the length of the deferment."""
    annuity, duration = group["annuity"], group.get("duration_years", 0)
    deferment = annuity.get("deferred_years", 0)
    if "retirement_age" in annuity:
        deferment = max(0, annuity["retirement_age"] - (group["life"]["age"] - duration))
    return deferment - duration, deferment


def incomes(basis, group, benefit, years):
    """The income of each year of payment."""
    annuity, (start, deferment) = group["annuity"], calendar(group)
    rule, revaluation = annuity.get("indexation") or annuity.get("escalation"), annuity.get("revaluation")
    growth = np.cumprod([1, *(1 + mean_rise(basis, rule, start + year) for year in range(1, years))])
    for year in range(math.ceil(start)):
        benefit *= (1 + mean_rise(basis, revaluation, year + 1)) ** min(1, start - year)
    if "current_benefit" in group:
        return benefit * growth / growth[max(0, math.floor(TINY - start))]
    return benefit * growth * (1 + mean_rise(basis, revaluation, 0)) ** (deferment - max(start, 0))


def present_values(request, premium, benefit, death, dependant_death):
    """`request` is a quote, or a group with a basis. A dependant who isn't there has a death of NaN."""
    annuity, interest = request["annuity"], request["basis"]["interest"]
    frequency, start = annuity.get("frequency", 1), calendar(request)[0]
    term, guarantee = annuity.get("term_years") or math.inf, annuity.get("guarantee_years", 0)
    advance, dependant = annuity.get("timing") == "advance", annuity.get("dependant")
    protected = annuity.get("value_protection", 0) * premium
    horizon = max(death.max(), np.nanmax(dependant_death), start + guarantee)
    income = incomes(request["basis"], request, benefit, int(max(horizon - start, 0)) + 2)
    refunded = np.fmax(death, dependant_death) if annuity.get("refund_on") == "last_death" else death

    values, paid = np.zeros(death.shape), 0.0
    period = min(0, -math.ceil(start * frequency))
    while (opens := start + period / frequency) <= horizon:
        closes = opens + 1 / frequency
        date = opens if advance else closes
        # A period counts for the term, or the guarantee, if its payment falls within it.
        elapsed = date - start + (TINY if advance else -TINY)
        if elapsed > term:
            break
        amount = income[period // frequency] / frequency if period >= 0 else 0
        certain = (elapsed < guarantee) & (death > start)

        dead = death < date
        shares = 1.0 * (~dead | certain)
        if dependant:
            widowed = dead & (dependant_death > date)
            shares += dependant["fraction"] * (widowed & (dependant.get("overlap", False) | ~certain))
            if dependant.get("trigger") == "either":
                shares[~dead & ~certain & (dependant_death < date)] = dependant["fraction"]
        if date > (-TINY if advance else TINY):
            values += amount * shares * discount(interest, date)

        if period < 0 or annuity.get("refund_on") != "death_in_deferment":
            refund = max(0, protected - paid - amount * advance)
            values[(refunded >= opens) & (refunded < closes)] += refund * discount(interest, closes)
        if annuity.get("proportion"):
            dying = (death >= opens) & (death < closes)
            accrued = amount * (death[dying] - opens) * frequency * ~certain[dying]
            values[dying] += accrued * discount(interest, closes)
        paid, period = paid + amount, period + 1
    return values


def expense_values(basis, tranches, death, dependant_death):
    """One person's, who is kept on the books for as long as any tranche is."""
    expenses, values = basis.get("expenses", {}), np.zeros(death.shape)
    for time in range(60 if expenses else 0):
        kept = np.zeros(death.shape, dtype=bool)
        for group in tranches:
            annuity, start = group["annuity"], calendar(group)[0]
            alive = (death > time) | (dependant_death > time) & ("dependant" in annuity)
            guaranteed = (death > start) & (time < start + annuity.get("guarantee_years", 0) - TINY)
            kept |= (alive | guaranteed) & (time < start + annuity.get("term_years", math.inf) - TINY)
        amount = expenses.get("yearly", 0) * (1 + expenses.get("inflation", 0)) ** time
        values += kept * amount * discount(basis["interest"], time)
    return values


def draw_deaths(basis, tranches):
    """By replicate and life, from independently scrambled Sobol points."""
    generator = np.random.default_rng(1)
    uniforms = np.array([qmc.Sobol(2, bits=52, rng=generator).random(LIVES) for _ in range(REPLICATES)])
    death = draw_lifetimes(basis, tranches[0]["life"], uniforms[..., 0])
    for dependant in filter(None, (group["annuity"].get("dependant") for group in tranches)):
        shares = uniforms[..., 1] / dependant.get("probability", 1)
        return death, np.where(
            shares < 1, draw_lifetimes(basis, dependant["life"], np.minimum(shares, 1)), np.nan
        )
    return death, death


def mean_and_error(figures):
    return figures.mean(), figures.std(ddof=1) / math.sqrt(REPLICATES)


def simulate(request, premium, benefit):
    """A quote's mean present value, and its standard error."""
    deaths = draw_deaths(request["basis"], [request])
    return mean_and_error(present_values(request, premium, benefit, *deaths).mean(axis=1))


def simulate_person(basis, tranches):
    """By replicate and life: the present value of one person's benefits, and of their expenses."""
    deaths, values = draw_deaths(basis, tranches), 0
    for group in tranches:
        benefit = group.get("benefit", group.get("current_benefit"))
        values += present_values(group | {"basis": basis}, group.get("premium", 0), benefit, *deaths)
    return values, expense_values(basis, tranches, *deaths)
