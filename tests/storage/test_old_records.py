"""Records as earlier releases wrote them. Never write the fixtures again: add one for each new format."""

import json
from base64 import b64decode
from math import exp
from pathlib import Path

import pytest

from annuitas.basis import Basis
from annuitas.studies.quote import Quote
from annuitas.studies.valuation import Valuation
from service.http.auth import Caller
from service.http.stored import summary_of
from service.lookups import Lookups
from service.routes.mortality import StoredModel
from service.routes.uploads import StoredCurve, StoredDataset, StoredPortfolio, StoredTable
from tests.support.uploads import BASIS
from workers.storage.records import FORMAT

FIXTURES = Path(__file__).parents[1] / "fixtures" / "records"
ANN = Caller("ann", "run")

pytestmark = pytest.mark.parametrize("version", range(1, FORMAT + 1))


def record(name, version):
    stored = json.loads((FIXTURES / f"{name}.format-{version}.json").read_text())
    content = stored["content"].encode() if "content" in stored else b64decode(stored["content_base64"])
    return stored["header"], content


@pytest.fixture
def opened(redis, version):
    """Puts a record under the key that it had, and looks it up as a request would."""

    def open_record(name, kind, description):
        header, content = record(name, version)
        redis.rpush(f"annuitas:shelf:record:{header['id']}", json.dumps(header), content)
        description.model_validate(summary_of(header))
        return Lookups(redis).fetch(ANN, kind, header["id"])

    return open_record


def premium(basis, **life):
    return Quote(basis=basis, life={"age": 100} | life, benefit=1.0).run().premium


def test_a_table_a_scale_and_a_curve_still_price(opened):
    table, scale = opened("table", "mortality", StoredTable), opened("scale", "scale", StoredTable)
    mortality = {"type": "projected", "table": table, "improvement": scale, "base_year": 2030}
    basis = Basis(mortality=mortality, interest=opened("curve", "curve", StoredCurve), year=2030)
    assert premium(basis) == pytest.approx(0.5 / 1.25 + 0.5 * 0.6 / 1.1**2)


def test_a_fitted_model_still_prices(opened):
    basis = Basis(mortality=opened("model", "mortality", StoredModel), interest=0.0, year=2030)
    first, second = exp(-exp(-1 - 0.1)), exp(-exp(-0.5 - 0.2))
    assert premium(basis) == pytest.approx(first + first * second)


def test_a_dataset_keeps_its_cells(opened):
    dataset = opened("dataset", "dataset", StoredDataset)
    deaths, exposures = dataset.arrays("total")
    assert (list(dataset.ages), list(dataset.years)) == ([60, 61], [2001, 2002])
    assert (deaths.tolist(), exposures.tolist()) == ([[10, 9], [12, 11]], [[1000, 1100], [900, 950]])


def test_a_portfolio_keeps_its_policies(opened):
    portfolio = opened("portfolio", "portfolio", StoredPortfolio)
    assert [each.decode() for each in portfolio.policy_ids] == ["Zoë-1", "P2"]
    assert (portfolio.source_rows.tolist(), portfolio["sex"].tolist()) == ([2, 3], [2, 1])
    basis = BASIS | {"classes": [{"name": "smoker", "multiplier": 1.5}]}
    value = Valuation(basis=basis, portfolio=portfolio).run().best_estimate
    assert value == pytest.approx(40 * (0.25 + 0.25**2) + 6 * 2)


def test_a_published_basis_keeps_its_digest_and_its_prices(redis, version):
    header, content = record("basis", version)
    fields = {"latest": 1, "1:header": json.dumps(header), "1:content": content}
    redis.hset("annuitas:basis:retail", mapping=fields)
    basis = Lookups(redis).fetch(ANN, "basis", "retail")
    assert basis.label.model_dump() == {"name": "retail", "version": 1, "digest": header["summary"]["digest"]}
    assert premium(basis, sex="female") == pytest.approx(1.1 * (0.5 / 1.25 + 0.5 * 0.6 / 1.1**2))
    assert premium(basis, sex="male", risk_class="smoker") == pytest.approx(1.1 * (0.2 + 0.25**2 / 1.1**2))
