"""Every field of a policy has its row in the table of terms, and reaches quotes, groups and files."""

from functools import reduce
from typing import get_args, get_origin

import pytest
from pydantic import BaseModel

from annuitas import Group, Quote, Valuation, read_portfolio
from annuitas.contracts.terms import ANNUITY_TERMS, TERMS
from tests.support.books import BASIS, portfolio
from tests.support.files import as_csv


def _kinds(annotation):
    yield annotation
    if get_origin(annotation) is not tuple:
        for each in get_args(annotation):
            yield from _kinds(each)


def fields_of(model, prefix=""):
    for name, field in model.model_fields.items():
        kinds = list(_kinds(field.annotation))
        inner = [each for each in kinds if isinstance(each, type) and issubclass(each, BaseModel)]
        if inner:
            yield from fields_of(inner[0], f"{prefix}{name}.")
        if not inner or float in kinds:
            yield prefix + name, field


FIELDS = dict(fields_of(Group))


def test_every_field_of_a_group_is_a_term():
    assert sorted(FIELDS) == sorted(term.path for term in TERMS.values() if term.path)


@pytest.mark.parametrize("term", [term for term in TERMS.values() if term.path], ids=lambda term: term.column)
def test_a_field_and_its_column_have_one_default(term):
    """A field that a request leaves out is never read."""
    field = FIELDS[term.path]
    if not field.is_required() and field.default not in (None, ()):
        assert field.default == (term.choices[int(term.default)] if term.choices else term.default)


@pytest.mark.parametrize("term", ANNUITY_TERMS, ids=lambda term: term.column)
def test_a_term_moves_the_price_alike_in_a_quote_a_group_and_a_file(term):
    annuity = {"dependant": {"life": {"age": 60}, "fraction": 0.5}, "guarantee_years": 5}
    row = {"age": 70, "dependant_age": 60, "dependant_fraction": 0.5, "guarantee_years": 5, "premium": 100}
    if term.column == "value_protection":
        del annuity["guarantee_years"], row["guarantee_years"]
    if term.column == "refund_on":
        del annuity["guarantee_years"], row["guarantee_years"]
        annuity["value_protection"] = row["value_protection"] = 0.9
    before = _benefit(annuity)

    row[term.column] = {"years": 12, "rate": 0.2, "flag": 1, "choice": 2}[term.kind]
    *owners, name = term.path.split(".")[1:]
    value = term.choices[row[term.column]] if term.choices else row[term.column]
    row[term.column] = value if term.column == "refund_on" else row[term.column]
    reduce(dict.get, owners, annuity)[name] = bool(value) if value == 1 else value
    after = _benefit(annuity)
    assert after != pytest.approx(before, rel=1e-6)

    in_file, summary = read_portfolio(as_csv([list(row), list(row.values())]))
    assert summary.ignored_columns == []
    for policies in (in_file, portfolio({"life": {"age": 70}, "annuity": annuity, "premium": 100})):
        assert Valuation(basis=BASIS, portfolio=policies).run().benefits == pytest.approx(after, rel=1e-12)


def _benefit(annuity):
    return Quote(basis=BASIS, life={"age": 70}, annuity=annuity, premium=100).run().benefit
