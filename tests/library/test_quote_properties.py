import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.quoting import factor, quote

ROUNDING = 1 + 1e-11

lives = st.fixed_dictionaries({"age": st.floats(40, 95), "multiplier": st.floats(0.2, 1.5)})
dependants = st.fixed_dictionaries({"life": lives, "fraction": st.floats(0.01, 1)})
guarantees = st.floats(0, 10)
rates = st.floats(-0.03, 0.15)
conventions = st.fixed_dictionaries(
    {
        "interest": rates,
        "within_year": st.sampled_from(["uniform", "constant_force"]),
        "multipliers_scale": st.sampled_from(["rate", "force"]),
    }
)
plain = st.builds(
    dict.__or__,
    st.sampled_from([{}, {"timing": "advance"}, {"proportion": True}]),
    st.fixed_dictionaries(
        {"frequency": st.sampled_from([1, 2, 3, 4, 6, 12])},
        optional={
            "deferred_years": st.floats(0, 5),
            "term_years": st.floats(10, 40),
            "escalation": st.floats(-0.05, 0.1),
        },
    ),
)


def having(**options):
    return st.builds(dict.__or__, plain, st.fixed_dictionaries({}, optional=options))


annuities = having(guarantee_years=guarantees, dependant=dependants)
protected = having(value_protection=st.floats(0, 0.7), dependant=dependants)


@given(lives, annuities, conventions, st.floats(0, 0.1))
def test_a_higher_interest_rate_never_raises_a_value(life, annuity, basis, rise):
    higher = basis | {"interest": basis["interest"] + rise}
    assert factor(life, annuity, higher) <= factor(life, annuity, basis) * ROUNDING


@given(lives, annuities, conventions, st.floats(1, 20))
def test_higher_mortality_never_raises_a_value(life, annuity, basis, rise):
    # With a dependant, proportion pays twice for the period of death, as overlap does for a guarantee.
    annuity = annuity | {"proportion": False} if "dependant" in annuity else annuity
    sicker = life | {"multiplier": life["multiplier"] * rise}
    assert factor(sicker, annuity, basis) <= factor(life, annuity, basis) * ROUNDING


@given(lives, having(dependant=dependants), conventions, guarantees)
def test_a_guarantee_never_lowers_a_value(life, annuity, basis, years):
    annuity = annuity | {"proportion": False} if "dependant" in annuity else annuity
    assert (
        factor(life, annuity, basis) <= factor(life, annuity | {"guarantee_years": years}, basis) * ROUNDING
    )


@given(lives, having(guarantee_years=guarantees), conventions, dependants)
def test_a_dependant_never_lowers_a_value_and_nor_does_overlap(life, annuity, basis, dependant):
    alone, couple, overlapping = (
        factor(life, annuity | {"dependant": each}, basis)
        for each in (None, dependant, dependant | {"overlap": True})
    )
    assert alone <= couple * ROUNDING
    assert couple <= overlapping * ROUNDING


@given(lives, annuities | protected, st.floats(0, 0.1), st.floats(1, 1e9))
def test_a_premium_buys_the_benefit_that_costs_it(life, annuity, interest, premium):
    basis = {"interest": interest, "loadings": {"initial": 0.05, "per_payment": 0.02, "margin": 0.1}}
    benefit = quote(life, annuity, basis, premium=premium).benefit
    assert quote(life, annuity, basis, benefit=benefit).premium == pytest.approx(premium, rel=1e-12)


@given(lives, annuities | protected, st.floats(0, 0.1))
def test_cash_flows_discount_to_the_net_value(life, annuity, interest):
    result = quote(life, annuity, {"interest": interest}, benefit=1200, cash_flows=True)
    discounted = sum(flow.amount / (1 + interest) ** flow.time for flow in result.cash_flows)
    assert discounted == pytest.approx(result.net_value, rel=1e-9)


@given(lives, plain, conventions, st.integers(1, 20))
def test_a_temporary_and_a_deferred_annuity_make_a_whole_one(life, annuity, basis, years):
    annuity = annuity | {"term_years": None, "deferred_years": 0, "escalation": 0}
    parts = [factor(life, annuity | {field: years}, basis) for field in ("term_years", "deferred_years")]
    assert sum(parts) == pytest.approx(factor(life, annuity, basis), rel=1e-9)


def test_proportion_and_a_dependant_each_add_what_they_add_alone():
    """So the period of death is paid pro rata to the first life, and in full to the dependant."""
    options = [{"proportion": True}, {"dependant": {"life": {"age": 40}, "fraction": 1}}]
    plain, first, second, both = (
        factor({"age": 90}, each) for each in ({}, *options, options[0] | options[1])
    )
    assert both - plain == pytest.approx((first - plain) + (second - plain), rel=1e-12)
