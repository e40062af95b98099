"""Death rates follow the birth date, and instalments the issue date, whatever day a policy is valued on."""

import calendar
import json
import math
from datetime import date, timedelta
from functools import cache

import numpy as np
import pytest

from annuitas import Basis, Lifetimes, Quote, TariffDesign, Valuation, read_portfolio
from annuitas.contracts.values import policy_values
from annuitas.studies import read_study
from tests.support.books import CLASSES, LEE_CARTER, RATES, TABLE

DAY = timedelta(days=1)
PROJECTED = {"type": "projected", "table": TABLE, "improvement": 0.03, "base_year": 2020}
GENERATIONS = {
    "type": "generational_table",
    "first_birth_year": 1930,
    "generations": [TABLE | {"qx": [*(RATES[:-1] * 0.97**born).tolist(), 1.0]} for born in range(50)],
}


def lee_carter_rate(born, age):
    index = -1.0 * (math.floor(born + age + 0.5) - 2024)
    return -math.expm1(-math.exp(LEE_CARTER["ax"][age - 40] + LEE_CARTER["bx"][age - 40] * index))


# Each mortality, and its rate by the time of birth and the year of age.
MODELS = {
    "projected": (
        PROJECTED,
        lambda born, age: RATES[age - 40] * 0.97 ** (math.floor(born + age + 0.5) - 2020),
    ),
    "generational": (GENERATIONS, lambda born, age: RATES[age - 40] * 0.97 ** (math.floor(born) - 1930)),
    "lee-carter": (LEE_CARTER, lee_carter_rate),
}


def basis_of(mortality, **fields):
    return {"mortality": mortality, "interest": 0.03, "max_age": 110} | fields


def in_years(day):
    return day.year + (day.timetuple().tm_yday - 1) / (365 + calendar.isleap(day.year))


def exact_age(born, today):
    whole = today.year - born.year - ((today.month, today.day) < (born.month, born.day))
    last, following = (born.replace(year=born.year + whole + more) for more in (0, 1))
    return whole + (today - last) / (following - last)


def survival(rate_at, age, times=range(1, 60)):
    """With deaths spread evenly over each year of age, and a last age of 110."""
    ages = np.arange(int(age), 112)
    alive = np.cumprod([1, *(1 - rate_at(each) for each in range(int(age), 110)), 0])
    return np.interp(age + np.array(times), ages, alive) / np.interp(age, ages, alive)


def survival_from(rate, born, today):
    return survival(lambda age: rate(in_years(born), age), exact_age(born, today))


def worth(chances):
    return chances @ 1.03 ** -np.arange(1.0, 60)


def premium(basis, life, today=None, **annuity):
    return Quote(basis=basis, life=life, annuity=annuity, start_date=today, benefit=1).run().premium


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("born", [date(1958, 1, 1), date(1958, 3, 9), date(1958, 7, 3), date(1958, 12, 31)])
def test_a_price_follows_the_birth_date_over_a_years_end_and_a_birthday(model, born):
    mortality, rate = MODELS[model]
    # 2019 is before Lee-Carter's last year, so it is reached by stepping back along the drift.
    for today in (date(2027, 1, 1), born.replace(year=2026), born.replace(year=2019)):
        prices = [premium(basis_of(mortality), {"birth_date": born}, day) for day in (today - DAY, today)]
        expected = [worth(survival_from(rate, born, day)) for day in (today - DAY, today)]
        assert prices == pytest.approx(expected, rel=1e-12)
        assert prices[0] == pytest.approx(prices[1], rel=0.06 / 365)


@pytest.mark.parametrize("model", MODELS)
def test_a_dependant_follows_their_own_birth_date(model):
    (mortality, rate), born, spouse = MODELS[model], date(1955, 2, 10), date(1959, 10, 20)
    dependant = {"life": {"birth_date": spouse}, "fraction": 0.6}
    for today in (date(2026, 10, 19), date(2026, 10, 20), date(2026, 12, 31), date(2027, 1, 1)):
        first, second = survival_from(rate, born, today), survival_from(rate, spouse, today)
        price = premium(basis_of(mortality), {"birth_date": born}, today, dependant=dependant)
        assert price == pytest.approx(worth(first + 0.6 * (1 - first) * second), rel=1e-12)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(("age", "today"), [(65, date(2026, 12, 31)), (65.7, date(2026, 1, 1)), (70.2, None)])
def test_lifetimes_and_designs_follow_the_calendar_of_quotes(model, age, today):
    (mortality, rate), born = MODELS[model], (in_years(today) if today else 2030) - age
    lives = {"basis": basis_of(mortality, year=2030), "age": age, "start_date": today}
    curve = [point.probability for point in Lifetimes(**lives).run().population.survival]
    assert curve[1:30] == pytest.approx(survival(lambda each: rate(born, each), age)[:29], rel=1e-12)

    [designed] = TariffDesign(**lives, life_expectancies=[12]).run().classes
    life = {"age": age, "multiplier": designed.multiplier}
    quote = Quote(basis=lives["basis"], life=life, start_date=today, benefit=1).run()
    assert quote.life_expectancy == pytest.approx(12, rel=1e-9)


@cache
def select_table(name):
    return Basis(**basis_of(name)).mortality


def select_rate(name, issue_age, age):
    """From the table's cells alone."""
    table, whole = select_table(name), int(issue_age)

    def selected_at(selection):
        year = age - selection
        if year >= len(table.select_qx[0]):
            return table.ultimate.qx[age - table.ultimate.first_age]
        row = age if table.layout == "attained_age" else selection
        return table.select_qx[row - table.first_age][year]

    share = issue_age - whole
    return (1 - share) * selected_at(whole) + share * selected_at(min(whole + 1, age))


@pytest.mark.parametrize("name", ["soa:2360", "soa:3265"])
def test_a_select_table_blends_the_two_ages_at_issue(name):
    prices = {}
    for age in (65, 65 + 1 / 365, 65 + 1 / 12, 65.5, 66 - 1 / 365, 66):
        chances = survival(lambda each, age=age: select_rate(name, age, each), age)
        prices[age] = premium(basis_of(name), {"age": age})
        assert prices[age] == pytest.approx(worth(chances), rel=1e-12)
        curve = Lifetimes(basis=basis_of(name), age=age).run().population.survival
        assert [point.probability for point in curve[1:30]] == pytest.approx(chances[:29], rel=1e-12)
    assert prices[66 - 1 / 365] == pytest.approx(prices[66], rel=0.06 / 365)


@pytest.mark.parametrize("name", ["soa:2360", "soa:3265"])
@pytest.mark.parametrize("days", [1, 17, 18, 19, 31, 400])
def test_a_select_life_keeps_its_rates_through_its_first_birthday_after_issue(name, days):
    issue_age, years = 65.95, days / 365
    group = {"life": {"age": issue_age + years}, "duration_years": years, "benefit": 1}
    value = Valuation(basis=basis_of(name), portfolio={"groups": [group]}).run().best_estimate
    times = np.arange(1, 60) - years % 1
    chances = survival(lambda age: select_rate(name, issue_age, age), issue_age + years, times)
    assert value == pytest.approx(chances @ 1.03**-times, rel=1e-12)


def test_down_takes_the_whole_age_and_the_whole_year():
    basis, born = basis_of(PROJECTED, year_rounding="down"), date(1958, 9, 1)
    for today in (date(2026, 8, 31), date(2026, 12, 31), date(2027, 1, 1)):
        age = exact_age(born, today)
        ahead = today.year - int(age) - 2020
        chances = survival(lambda each, ahead=ahead: RATES[each - 40] * 0.97 ** (each + ahead), age)
        assert premium(basis, {"birth_date": born}, today) == pytest.approx(worth(chances), rel=1e-12)


# As release 1 gave them, for a life born on 1 September 1958, on 31 December 2026.
RELEASE_1 = [
    ("special-rate-italy@1", "01bc3ef9a316417d", 15.711325709482436),
    ("frailty-italy", "86725e2e09de6813", 18.416426388128336),
    (
        {"mortality": "soa:2360", "interest": 0.03, "year_rounding": "down"},
        "01c6680dfe3c0e76",
        10.917155899926954,
    ),
    (
        {
            "mortality": {
                "type": "projected",
                "table": "soa:2585",
                "improvement": "soa:2583",
                "base_year": 2012,
            },
            "interest": 0.03,
            "year_rounding": "down",
        },
        "ad5e77c0475a8d5b",
        14.933428736143007,
    ),
]


@pytest.mark.parametrize(("basis", "digest", "price"), RELEASE_1)
def test_down_keeps_the_digests_and_prices_of_release_1(basis, digest, price):
    quote = Quote(basis=basis, life={"birth_date": "1958-09-01"}, start_date="2026-12-31", benefit=1).run()
    assert (quote.basis.digest[:16], quote.premium) == (digest, pytest.approx(price, rel=1e-12))


@pytest.mark.parametrize(
    ("mortality", "matters"), [(TABLE, False), (PROJECTED, True), (GENERATIONS, True), ("soa:2360", True)]
)
def test_nearest_enters_a_digest_only_where_it_can_matter(mortality, matters):
    labels = {Basis(**basis_of(mortality, year_rounding=rule)).label for rule in ("nearest", "down")}
    assert len(labels) == 1 + matters


@pytest.mark.parametrize("stored", ["nearest", None])
def test_a_stored_job_that_names_no_rule_opens_with_down(stored):
    portfolio = {"groups": [{"life": {"age": 65}, "benefit": 1}]}
    request = json.loads(Valuation(basis=basis_of(PROJECTED), portfolio=portfolio).model_dump_json())
    if not stored:
        del request["basis"]["year_rounding"]
    assert read_study("valuation", request, None).basis.year_rounding == (stored or "down")


def policy_file(policies):
    headers = list(dict.fromkeys(name for policy in policies for name in policy))
    rows = [headers, *([str(policy.get(name, "")) for name in headers] for policy in policies)]
    return read_portfolio("\n".join(map(",".join, rows)).encode())[0]


def values_on(today, basis, table):
    return policy_values(Valuation(basis=basis, portfolio=table, start_date=today).book)


def months_on(day, months):
    year, month = divmod(12 * day.year + day.month - 1 + months, 12)
    return date(year, month + 1, min(day.day, calendar.monthrange(year, month + 1)[1]))


def instalments(policy):
    """Each one's date and amount. A yearly premium is a negative one, in advance."""
    frequency, deferred = policy["frequency"], policy.get("deferred_years", 0)
    flows = [
        (months_on(policy["issue_date"], 12 * year), -policy.get("yearly_premium", 0), True)
        for year in range(deferred)
    ]
    advance = policy["timing"] == "advance"
    for number in range(frequency * policy.get("term_years", 15)):
        months = 12 * deferred + 12 // frequency * (number + (not advance))
        amount = policy["benefit"] / frequency * (1 + policy.get("escalation", 0)) ** (number // frequency)
        flows.append((months_on(policy["issue_date"], months), amount, advance))
    return flows


def still_owed(flows, today):
    return sum(amount for day, amount, advance in flows if day > today or (advance and day == today))


def test_an_instalment_on_the_valuation_date_is_owed_in_advance_and_paid_in_arrears():
    issued = [
        date(2024, 1, 1),
        date(2024, 2, 29),
        date(2023, 2, 28),
        *(date(2024, 8, day) for day in range(28, 32)),
    ]
    policies = [
        {"age": 60, "benefit": 12, "escalation": 0.1, "term_years": 6}
        | {"issue_date": day, "frequency": frequency, "timing": timing}
        for day in issued
        for frequency in (1, 2, 3, 4, 6, 12)
        for timing in ("advance", "arrears")
    ]
    table, flows = policy_file(policies), list(map(instalments, policies))
    nobody_dies = {"mortality": {"type": "table", "first_age": 50, "qx": [0.0] * 30 + [1.0]}, "interest": 0.0}
    for month in range(24):
        for days in range(-4, 2):
            today = months_on(date(2027, 1, 1), month) + days * DAY
            expected = [still_owed(each, today) for each in flows]
            assert values_on(today, nobody_dies, table) == pytest.approx(expected, rel=1e-9), today


def random_policy(stream):
    def day_in(first, years):
        day = date(first, 1, 1) + int(stream.integers(365 * years)) * DAY
        return months_on(date(2000, 1, 31), 12 * (day.year - 2000) + day.month - 1) if chance(0.2) else day

    def chance(probability):
        return stream.random() < probability

    policy = {
        "birth_date": day_in(1948, 14),
        "issue_date": day_in(2020, 6),
        "sex": stream.choice(["male", "female"]),
        "benefit": 1000,
        "frequency": int(stream.choice([1, 2, 3, 4, 6, 12])),
        "timing": stream.choice(["advance", "arrears"]),
    }
    options = [
        {"escalation": 0.04},
        {"term_years": 14},
        {"multiplier": 1.5},
        {"risk_class": "standard"},
        {"deferred_years": 4} | ({"yearly_premium": 500} if chance(0.5) else {}),
        {"dependant_birth_date": day_in(1950, 20), "dependant_sex": "female", "dependant_fraction": 0.6},
        {"guarantee_years": 10},
    ]
    for option in options:
        policy |= option if chance(0.4) else {}
    if not policy.keys() & {"guarantee_years", "yearly_premium"} and chance(0.5):
        policy |= {"value_protection": 0.8} | ({"premium": 15_000} if chance(0.5) else {})
    if "premium" in policy and chance(0.5):
        policy |= {"benefit": "", "premium": 15_000}
    if "multiplier" not in policy and chance(0.2):
        policy["life_expectancy"] = 12
    if "dependant_fraction" in policy and chance(0.5):
        policy["overlap"] = "yes"
    return policy | ({"proportion": "yes"} if policy["timing"] == "arrears" and chance(0.3) else {})


@pytest.mark.parametrize(
    ("seed", "mortality"),
    list(enumerate([
        {"type": "by_sex", "male": LEE_CARTER, "female": GENERATIONS, "male_share": 0.5},
        {"type": "by_sex", "male": "soa:2360", "female": PROJECTED},
        PROJECTED | {"table": "soa:3265", "improvement": "soa:3610"},
    ])),
)  # fmt: skip
def test_a_day_moves_a_value_by_a_days_worth_but_for_what_falls_due(seed, mortality):
    stream = np.random.default_rng(seed)
    policies = [random_policy(stream) for _ in range(40)]
    basis = Basis(**basis_of(mortality, classes=CLASSES, spread=0.005, loadings={"margin": 0.03}))
    table, days = policy_file(policies), [date(2027, 3, 15) + number * DAY for number in range(367)]
    benefits = Valuation(basis=basis, portfolio=table, start_date=days[0]).book.benefit
    flows = [instalments(policy | {"benefit": each}) for policy, each in zip(policies, benefits, strict=True)]
    values = np.array([values_on(day, basis, table) for day in days])
    owed = np.array([[still_owed(each, day) for each in flows] for day in days])
    # Interest and deaths together take under 20% a year of the reserve and of what a death would pay.
    days_worth = 0.2 / 365 * np.maximum(np.abs(values[:-1]), 2000)
    excess = np.abs(np.diff(values - owed, axis=0)) / days_worth
    day, row = np.unravel_index(excess.argmax(), excess.shape)
    assert excess.max() < 1, (days[day], policies[row])
