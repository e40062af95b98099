import pytest
from pydantic import ValidationError

from annuitas.errors import InputError
from annuitas.readers.tables.published import read_published, search_published
from tests.support.quoting import factor, quote

IMPROVED = {"type": "projected", "table": "soa:2585", "improvement": "soa:2583", "base_year": 2012}


def value(mortality, timing="arrears", age=65):
    return factor({"age": age}, {"timing": timing}, {"mortality": mortality, "interest": 0.04, "year": 2026})


@pytest.mark.parametrize(
    ("mortality", "timing", "expected", "places"),
    [
        ("soa:2585", "arrears", 13.6651826, 7),
        (IMPROVED, "arrears", 14.6586194, 7),
        ("soa:3265", "arrears", 14.0307304, 7),
        ("soa:2360?part=ultimate", "advance", 12.2756147, 7),
        ("soa:2360", "advance", 12.3369520, 7),
        ("soa:2360?layout=selection_age", "advance", 12.3525, 4),
    ],
)
def test_annuities_on_published_tables_have_their_known_values(mortality, timing, expected, places):
    assert round(value(mortality, timing), places) == expected


def test_a_quote_shows_the_select_layout():
    (notice,) = quote(basis={"mortality": "soa:2360"}).warnings
    assert notice.code == "select_layout"
    assert "attained_age" in notice.detail


@pytest.mark.parametrize(
    ("name", "facts"),
    [
        ("soa:811", {"type": "select_table", "select_years": 1}),
        ("soa:1076", {"layout": "selection_age", "select_years": 25}),
        ("soa:1441", {"type": "improvement_scale", "quantity": "change"}),
        ("soa:1501?year=2000", {"type": "table", "year": "2000"}),
        ("soa:1577", {"quantity": "lx", "layout": "birth_year", "first_year": 1900}),
        ("soa:1924", {"quantity": "qx", "layout": "calendar_year"}),
        ("soa:2319", {"layout": "selection_age"}),
        ("soa:2362", {"layout": "attained_age"}),
        ("soa:2755", {"quantity": "lx"}),
        ("soa:352", {"type": "select_table", "first_age": 12}),
        ("soa:2921", {"quantity": "lx", "last_age": 94}),
        ("soa:23004", {"quantity": "qx", "last_age": 79}),
        ("soa:2952", {"last_age": 130}),
        ("soa:3123?part=healthy annuitant", {"first_age": 50}),
        ("soa:3601", {"last_age": 105}),
        ("soa:3610", {"type": "improvement_scale", "first_year": 1951, "last_year": 2036}),
    ],
)
def test_each_shape_in_the_database_loads_as_what_it_is(name, facts):
    assert read_published(name)[1].model_dump(include=set(facts)) == facts


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("soa:750", "Termination Voluntary"),
        ("soa:950", "neither mortality"),
        ("soa:3139", "neither mortality"),
        ("soa:2718", "can't rise"),
        ("soa:3123", r"Healthy Annuitant.*soa:3123\?part="),
        ("soa:2583", "is an improvement scale"),
        ("soa:2585?sheet=1", "only the options"),
        ("soa:2360?layout=sideways", "`layout`"),
        ("soa:999999", "no published table"),
        ("soa:../t1", "no published table"),
    ],
)
def test_what_is_not_mortality_is_refused_with_its_reason(name, reason):
    with pytest.raises(ValidationError, match=reason):
        value(name)


def test_a_table_is_no_scale():
    with pytest.raises(ValidationError, match="not a scale"):
        value(IMPROVED | {"improvement": "soa:2585"})


def test_a_sample_of_the_database_prices_sensibly_or_says_why_not():
    values = []
    for entry in search_published()[::60]:
        try:
            read_published(entry.id)
            values.append(value(IMPROVED | {"improvement": entry.id} if entry.kind == "scale" else entry.id))
        except InputError:
            continue
        assert entry.kind is not None
    assert len(values) > 20
    assert 4 < min(values) < max(values) < 18


def test_search_matches_the_starts_of_words_and_puts_names_first():
    assert len(search_published()) == 3012
    assert search_published("am92")[0].id == "soa:2360"
    assert search_published("soa:2585")[0].id == "soa:2585"
    assert [each.id for each in search_published("2012 IAM period male")][:1] == ["soa:2585"]
    assert "soa:2586" not in [each.id for each in search_published("2012 IAM period male")]


def test_tables_are_searched_page_by_page_and_shown_singly(client):
    def page(**query):
        return client.get("/v1/published-tables", params={"search": "RP-2014", **query}).json()

    first, whole = page(limit=3), page()
    assert first["items"] + page(cursor=first["next_cursor"])["items"] == whole["items"]
    assert (whole["total"], whole["next_cursor"]) == (len(whole["items"]), None)
    assert client.get("/v1/published-tables/soa:2360").json()["summary"]["layout"] == "attained_age"
    assert client.get("/v1/published-tables/2360%3Fpart=ultimate").json()["summary"]["type"] == "table"
    assert "Termination" in client.get("/v1/published-tables/750").json()["refusal"]
    assert client.get("/v1/published-tables/soa:999999").status_code == 404
