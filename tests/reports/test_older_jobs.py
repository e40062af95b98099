"""An older release's request lacks the fields that have been added since."""

import pytest

from annuitas.reports.kinds import report_of
from tests.reports.jobs import EXAMPLES, example_job, page, sheets

# Their requests are read and reported by the same code, and each page takes a second to draw.
LIKE_APC = ("renshaw_haberman", "m6", "m7", "m8", "plat", "li_lee")


def without_defaults(stored, value):
    """`stored` is the JSON of `value`. Each `type` stays, as every release has written it."""
    if isinstance(stored, list):
        return [without_defaults(*pair) for pair in zip(stored, value, strict=True)]
    if not hasattr(type(value), "model_fields") or not isinstance(stored, dict):
        return stored
    fields = type(value).model_fields
    return {
        name: without_defaults(each, getattr(value, name))
        for name, each in stored.items()
        if name == "type" or getattr(value, name) != fields[name].get_default(call_default_factory=True)
    }


@pytest.mark.parametrize(
    "key", [key for key in EXAMPLES if key[1] not in LIKE_APC], ids=lambda key: key[1] or key[0]
)
def test_a_request_without_its_default_fields_gets_the_same_report(key):
    job = example_job(key)
    request = without_defaults(job["provenance"]["request"], report_of(job).request)
    assert request.keys() < job["provenance"]["request"].keys()
    older = job | {"provenance": job["provenance"] | {"request": request}}
    assert page(older) == page(job)
    assert sheets(older) == sheets(job)
