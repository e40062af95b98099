import math

import pytest
from pydantic import ValidationError

from annuitas.errors import InputError
from annuitas.mortality.generational import GenerationalTable
from annuitas.mortality.model import Cohort
from annuitas.mortality.projected import Projected
from annuitas.mortality.select import SelectTable
from annuitas.mortality.table import Table
from tests.support.table_files import AGES, RATES, rate

TABLE = Table(first_age=50, qx=RATES)


def test_survivors_end_with_the_last_who_is_alive():
    table = Table(first_age=60, lx=(100, 50, 10, 0, 0))
    assert table.rates(Cohort(60, 60)).tolist() == [0.5, 0.8, 1]
    with pytest.raises(InputError, match="60 to 62"):
        table.rates(Cohort(63, 63))


def test_kannisto_continues_a_table_that_follows_his_law():
    def law(age):
        return -math.expm1(-1 / (1 + math.exp(11 - 0.11 * age)))

    table = Table(first_age=60, qx=tuple(map(law, range(60, 90))))
    assert table.rates(Cohort(60, 60, extended=True)) == pytest.approx([*map(law, range(60, 120)), 1])


@pytest.mark.parametrize("year", [2000, 2015, 2021, 2040])
def test_a_scale_is_the_product_of_its_yearly_factors_and_holds_at_its_edges(year):
    rates = [[0.001 * (age - 58) + 0.004 * column for column in range(5)] for age in range(60, 70)]
    scale = {"first_age": 60, "first_year": 2018, "rates": rates}

    def factor(age, start, stop):
        row = rates[min(max(age - 60, 0), 9)]
        return math.prod(1 - row[min(max(each - 2018, 0), 4)] for each in range(start + 1, stop + 1))

    wanted = [
        min(rate(x) * factor(x, 2015, year + x - 55) / factor(x, year + x - 55, 2015), 1) for x in AGES[5:]
    ]
    model = Projected(table=TABLE, improvement=scale, base_year=2015)
    assert model.rates(Cohort(55, 55, year=year)) == pytest.approx(wanted, rel=1e-12)


def test_improvement_leaves_the_last_age_in_place():
    model = Projected(table=Table(first_age=99, qx=(0.5, 1)), improvement=0.1, base_year=2020)
    assert model.rates(Cohort(99, 99, year=2021)) == pytest.approx([0.45, 1])


def test_select_rates_are_needed_only_within_the_select_period():
    table = SelectTable(first_age=60, select_qx=((0.001, 0.002),), ultimate=TABLE)
    with pytest.raises(InputError, match=r"age 70 at issue. It has them for 60 to 60"):
        table.rates(Cohort(71, issue_age=70))
    assert table.rates(Cohort(72, issue_age=70))[0] == rate(72)


def test_a_hole_among_the_select_rates_is_refused():
    with pytest.raises(ValidationError, match="missing for lives selected at 60"):
        SelectTable(first_age=60, select_qx=((0.001, None, 0.003),), ultimate=TABLE)


def test_a_generation_outside_the_table_is_refused():
    table = GenerationalTable(first_birth_year=1960, generations=(TABLE, TABLE))
    with pytest.raises(InputError, match=r"born in 1962. The table has the generations 1960 to 1961"):
        table.rates(Cohort(65, 65, year=2027))
