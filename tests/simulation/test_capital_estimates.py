import pytest

from annuitas.errors import InputError
from annuitas.studies.capital import CapitalRun
from annuitas.studies.capital_estimate import CapitalEstimate
from tests.support.books import BASIS, FORMS, PERSISTENT, TREND_BASIS, group, portfolio, unequal_policies

TWO_CLASSES = portfolio(group(3000, 62, 1, "standard"), group(1000, 75, 1.5, "impaired"))
CASES = {
    "pooling": {},
    "poisson": {"uncertainty": {"deaths": "poisson"}},
    "very old": {"portfolio": portfolio(group(1000, 102))},
    "at 90%": {"confidence": 0.9},
    "at 99.9%": {"confidence": 0.999, "uncertainty": {"level": PERSISTENT}},
    "fixed": {"uncertainty": {"level": {"type": "fixed", "factor": 0.9}}},
    "persistent": {"uncertainty": {"level": PERSISTENT}},
    "vague": {"uncertainty": {"level": {"type": "persistent", "alpha": 3, "beta": 3}}},
    "huge": {"portfolio": portfolio(group(10**8)), "uncertainty": {"level": PERSISTENT | {"beta": 75}}},
    "no pooling": {"uncertainty": {"level": PERSISTENT | {"beta": 75}, "deaths": "expected"}},
    "independent": {"uncertainty": {"level": {"type": "independent", "alpha": 6.5, "beta": 6.5}}},
    "classes": {"portfolio": TWO_CLASSES},
    "trend": {"basis": TREND_BASIS, "portfolio": TWO_CLASSES, "uncertainty": {"parameters": "drift"}},
    "all": {"basis": TREND_BASIS, "portfolio": TWO_CLASSES, "uncertainty": {"level": PERSISTENT}},
    "unequal": {"portfolio": portfolio(*(each | {"count": 40} for each in unequal_policies(60)))},
    **{
        form: {"portfolio": portfolio(group(1000, annuity=FORMS[form])), "uncertainty": {"level": PERSISTENT}}
        for form in ("value protection", "dependant", "deferred and temporary")
    },
}


@pytest.mark.parametrize("case", CASES)
def test_the_estimate_lies_within_3_percent_of_the_simulated_capital(case):
    request = {"basis": BASIS, "portfolio": portfolio(group(1000))} | CASES[case]
    estimate = CapitalEstimate.model_validate(request).run()
    simulated = CapitalRun.model_validate(request | {"rules": ["R3"], "target_error": 0.004, "seed": 1}).run()
    assert estimate.capital["R3"].amount == pytest.approx(simulated.by_time[0].capital["R3"].amount, rel=0.03)
    assert not estimate.warnings


@pytest.mark.parametrize(
    "change",
    [
        {"portfolio": portfolio(group(999))},
        {"portfolio": portfolio(group(5000), group(1, benefit=500))},
        {"portfolio": portfolio(group(2000, annuity={"deferred_years": 41}))},
        {"uncertainty": {"level": {"type": "persistent", "alpha": 0.5, "beta": 0.5}}},
        {"confidence": 0.9999},
        {"portfolio": portfolio(group(1000, 67, annuity={"term_years": 1}))},
        {"uncertainty": {"level": {"type": "independent", "alpha": 2, "beta": 2}}},
    ],
)
def test_outside_the_checked_range_it_warns(change):
    request = {"basis": BASIS, "portfolio": portfolio(group(1000))} | change
    assert [each.code for each in CapitalEstimate.model_validate(request).run().warnings] == [
        "outside_checked_range"
    ]


def test_a_book_too_varied_for_an_instant_answer_is_sent_to_a_capital_run():
    request = {
        "basis": TREND_BASIS,
        "portfolio": portfolio(*unequal_policies(500, annuity={"frequency": 12})),
    }
    with pytest.raises(InputError, match="capital run"):
        CapitalEstimate.model_validate(request).run()
