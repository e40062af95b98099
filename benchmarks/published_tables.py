"""What becomes of each of the Society of Actuaries' published tables."""

from collections import Counter

from annuitas.errors import InputError
from annuitas.readers.tables.published import read_published, search_published
from benchmarks.figures import Figure


def outcome(table):
    try:
        return f"read as `{read_published(table.id)[1].type}`"
    except InputError as error:
        if table.kind is None:
            return "refused as neither mortality nor a scale"
        if "`part`" in error.detail:
            return "read once a `part` is named"
        return "refused for another stated reason"


def measure():
    for what, count in sorted(Counter(map(outcome, search_published())).items()):
        yield Figure(f"Published tables {what}", count, unit="")
