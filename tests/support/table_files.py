"""Made-up rates, written as the files that tables come in."""

import math

import pytest

from annuitas.errors import InputError
from annuitas.readers.tables.reader import TableOptions, read_table
from tests.support.files import as_csv

AGES = range(50, 111)


def rate(age, level=1.0):
    return round(-math.expm1(-level * (0.0005 + 1.2e-5 * math.exp(0.105 * age))), 6)


RATES = tuple(map(rate, AGES))
WOMEN = tuple(rate(age, 0.6) for age in AGES)
PLAIN = [["age", "qx"], *map(list, zip(AGES, RATES, strict=True))]


def read(content, **options):
    """A table and its summary, from bytes or from rows."""
    return read_table(content if isinstance(content, bytes) else as_csv(content), TableOptions(**options))


def refusal(reader, content, **options):
    """The option that the error points at, and its words."""
    with pytest.raises(InputError) as caught:
        reader(content, **options)
    return caught.value.path[0], caught.value.detail


def codes(result):
    return [warning.code for warning in result.warnings]


def as_xtbml(*tables, content_type="Annuitant Mortality", name="Made up"):
    """Each table is the names of its axes and its cells: by age, or by age and then by the second axis."""

    def cells(values):
        return "<Axis>" + "".join(f'<Y t="{t}">{value}</Y>' for t, value in values.items()) + "</Axis>"

    text = f"<XTbML><ContentClassification><ContentType>{content_type}</ContentType>"
    text += f"<TableName>{name}</TableName></ContentClassification>"
    for axes, values in tables:
        defined = "".join(f"<AxisDef><AxisName>{axis}</AxisName></AxisDef>" for axis in axes)
        rows = (
            [f'<Axis t="{t}">{cells(row)}</Axis>' for t, row in values.items()]
            if axes[1:]
            else [cells(values)]
        )
        text += f"<Table><MetaData>{defined}</MetaData><Values>{''.join(rows)}</Values></Table>"
    return f"{text}</XTbML>".encode()
