"""Life tables, select and generational tables and improvement scales, from a file of any kind."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from pydantic import ValidationError

from annuitas.common.warned import repeated
from annuitas.errors import InputError, faults_of
from annuitas.mortality.by_sex import BySex
from annuitas.mortality.projected import ImprovementScale
from annuitas.readers.arguments import Readable, content_of, options_of
from annuitas.readers.grid.files import TabularFile
from annuitas.readers.limits import FileError, quoted
from annuitas.readers.questions import ask, with_working_choices
from annuitas.readers.series.axes import AGES
from annuitas.readers.series.meanings import sexes_in, year_in
from annuitas.readers.series.source import Source
from annuitas.readers.tables.building import OneTable
from annuitas.readers.tables.checks import check_sexes
from annuitas.readers.tables.options import TableOptions, TableSummary
from annuitas.readers.tables.sheets import read_sheet
from annuitas.readers.tables.soa_export import is_soa_export, parse_export
from annuitas.readers.tables.soa_tables import read_document
from annuitas.readers.tables.state import ReadState
from annuitas.readers.tables.summaries import summarise
from annuitas.readers.tables.xtbml import is_xml, parse_xtbml

__all__ = ["TableOptions", "TableSummary", "read_table"]

Build = Callable[[ReadState], OneTable]


def read_table(
    content: Readable, options: TableOptions | None = None, **keywords: Any
) -> tuple[OneTable | BySex, TableSummary]:
    """The table in a file, and a summary of how it was read. An ambiguous file raises `InputError`.

    `content` is a path, bytes, an open file or a DataFrame. Keywords are fields of `TableOptions`.
    """
    options, opened = options_of(TableOptions, options, keywords), content_of(content)
    if isinstance(opened, bytes) and is_xml(opened):
        document = parse_xtbml(opened, options.encoding)
        read = partial(_read, partial(read_document, document))
        return with_working_choices(read, options, lambda: sum(len(part.cells) for part in document.parts))
    with TabularFile(opened, options) as file:
        source = Source(file, AGES, is_soa_export)
        read = partial(_read, partial(_from_file, source))
        return with_working_choices(read, options, lambda: source.cells)


def _read(build: Build, options: TableOptions) -> tuple[OneTable | BySex, TableSummary]:
    table, summary = _by_sex(build, options) if options.sex == "by_sex" else _one_sex(build, options)
    source = "the scale's file" if isinstance(table, ImprovementScale) else "the table's file"
    return table.replace(warnings=repeated(summary.warnings, source)), summary


def _built(build: Build, state: ReadState) -> tuple[OneTable, TableSummary]:
    try:
        table = build(state)
    except ValidationError as error:
        raise FileError(faults_of(error, None)[0].detail) from None
    return table, summarise(table, state)


def _from_file(source: Source, state: ReadState) -> OneTable:
    options, sheets = state.options, source.file.sheets
    years, sexes = {name: year_in(name) for name in sheets}, sexes_in(sheets)
    if options.year and options.sheet is None:
        offered = list(dict.fromkeys(filter(None, years.values())))
        if len(offered) > 1 and year_in(options.year) not in offered:
            raise ask(f"No sheet is for the year {quoted(options.year)}.", "year", offered)
        sheets = [name for name in sheets if years[name] == year_in(options.year) is not None] or sheets
    if options.sex:
        sheets = [name for name in sheets if sexes[name] == options.sex] or sheets
    grid = source.grid(options, sheets)
    state.summary |= {"file": grid.form, "sex": sexes[grid.form.sheet or ""]}
    if is_soa_export(grid):
        return read_document(parse_export(grid), state)
    return read_sheet(source.series(grid, options.age_column), state)


def _one_sex(build: Build, options: TableOptions) -> tuple[OneTable, TableSummary]:
    """The other sex's rates are read too, where the file has them, to see that the two aren't swapped."""
    table, summary = _built(build, ReadState(options))
    if summary.sex in ("male", "female") and summary.file and summary.type == "table":
        other = "male" if summary.sex == "female" else "female"
        with suppress(InputError):
            both = {
                summary.sex: summary,
                other: _built(build, ReadState(options.replace(sex=other), True))[1],
            }
            summary = summary.replace(warnings=summary.warnings + check_sexes(both["male"], both["female"]))
    return table, summary


def _by_sex(build: Build, options: TableOptions) -> tuple[BySex, TableSummary]:
    male, men = _built(build, ReadState(options.replace(sex="male"), is_one_of_two=True))
    female, women = _built(build, ReadState(options.replace(sex="female"), is_one_of_two=True))
    if (men.sex, women.sex) != ("male", "female"):
        raise InputError("`by_sex` needs rates that the file marks as men's and as women's.", "sex")
    if isinstance(male, ImprovementScale) or isinstance(female, ImprovementScale):
        raise ask("A scale is for one sex, so upload the file once for each.", "sex", ["male", "female"])
    columns = tuple(dict.fromkeys(men.columns + women.columns))
    summary = men.replace(
        type="by_sex",
        sex="by_sex",
        columns=columns,
        ignored_columns=tuple(name for name in men.ignored_columns if name not in columns),
        first_age=max(men.first_age, women.first_age),
        last_age=max(men.last_age, women.last_age),
        life_expectancies=tuple(
            each.replace(sex=one.sex) for one in (men, women) for each in one.life_expectancies
        ),
        warnings=tuple(dict.fromkeys(men.warnings + women.warnings + check_sexes(men, women))),
    )
    return BySex(male=male, female=female), summary
