import numpy as np
import pytest

from annuitas.studies.quote import Quote
from tests.support.quoting import BASIS
from tests.support.single_lives import simulate

CURVE = {
    "type": "spot_curve",
    "maturities": [0.5, 2, 10, 30, 150],
    "rates": [-0.004, 0.01, 0.035, 0.03, 0.03],
}
LOADINGS = {"initial": 0.03, "per_payment": 0.01, "margin": 0.04}
WIDOW = {"life": {"age": 71.7, "multiplier": 0.8}, "fraction": 0.6}
OVERLAP = WIDOW | {"overlap": True}

CASES = {
    "proportion at a fractional age": ({"proportion": True, "escalation": 0.05}, {}),
    "proportion under a constant force": ({"proportion": True}, {"within_year": "constant_force"}),
    "proportion after a guarantee": ({"proportion": True, "guarantee_years": 7, "term_years": 12}, {}),
    "a guarantee after a fractional deferment": (
        {"deferred_years": 3.3, "guarantee_years": 10, "frequency": 4, "escalation": 0.03},
        {"interest": CURVE},
    ),
    "a term and a guarantee that split a period": (
        {"term_years": 10.3, "guarantee_years": 4.6, "frequency": 2, "timing": "advance"},
        {},
    ),
    "a dependant of a death in the deferment": (
        {"deferred_years": 8.5, "guarantee_years": 10, "dependant": WIDOW},
        {},
    ),
    "a dependant with overlap": (
        {
            "deferred_years": 2,
            "guarantee_years": 15,
            "frequency": 3,
            "timing": "advance",
            "dependant": OVERLAP,
        },
        {"multipliers_scale": "force"},
    ),
    "value protection with loadings": ({"value_protection": 0.9, "frequency": 12}, {"loadings": LOADINGS}),
    "value protection in advance": ({"value_protection": 1, "timing": "advance", "escalation": 0.04}, {}),
    "value protection in a deferment": (
        {"value_protection": 0.7, "deferred_years": 5.4, "frequency": 2, "term_years": 15},
        {"interest": CURVE, "loadings": LOADINGS},
    ),
    "value protection at negative interest": ({"value_protection": 0.5}, {"interest": -0.01}),
    "everything at once": (
        {
            "value_protection": 0.6,
            "proportion": True,
            "frequency": 6,
            "escalation": -0.02,
            "dependant": WIDOW,
        },
        {
            "interest": CURVE,
            "loadings": LOADINGS,
            "within_year": "constant_force",
            "multipliers_scale": "force",
        },
    ),
}


def random_request(seed):
    generator = np.random.default_rng(seed)

    def pick(*options):
        return options[generator.integers(len(options))]

    def life():
        age = int(generator.integers(60, 100)) + pick(0, 0.5, generator.random())
        return {"age": age, "multiplier": pick(1, 0.5, 1.7), "risk_class": pick(None, "frail")}

    annuity = {
        "frequency": pick(1, 2, 3, 4, 6, 12),
        "deferred_years": pick(0, 2, 3 * generator.random()),
        "term_years": pick(None, 12, 10 + 10 * generator.random()),
        "escalation": pick(0, 0.04, -0.03),
        "dependant": pick(None, {"life": life(), "fraction": 0.7, "overlap": pick(True, False)}),
    }
    annuity |= pick({}, {"timing": "advance"}, {"proportion": True})
    annuity |= pick({}, {"guarantee_years": pick(5, 10 * generator.random())}, {"value_protection": 0.75})
    basis = BASIS | {
        "interest": pick(0.0, 0.05, CURVE),
        "classes": [{"name": "frail", "multiplier": 1.3}],
        "loadings": pick({}, LOADINGS),
        "within_year": pick("uniform", "constant_force"),
        "multipliers_scale": pick("rate", "force"),
    }
    return {"basis": basis, "life": life(), "annuity": annuity, "premium": 100}


def assert_agrees(request):
    quote = Quote.model_validate(request).run()
    mean, error = simulate(request, quote.premium, quote.benefit)
    assert error < 1e-3 * mean
    assert quote.net_value == pytest.approx(mean, abs=5 * error)


@pytest.mark.parametrize(("annuity", "basis"), CASES.values(), ids=CASES)
def test_options_in_combination_are_worth_what_simulated_lives_are_paid(annuity, basis):
    life = {"age": 76.4, "multiplier": 1.5}
    assert_agrees({"basis": BASIS | basis, "life": life, "annuity": annuity, "premium": 100})


@pytest.mark.parametrize("seed", range(20))
def test_random_contracts_are_worth_what_simulated_lives_are_paid(seed):
    assert_agrees(random_request(seed))
