"""Life tables, select and generational tables and improvement scales, from a file of any kind."""

from pydantic import ValidationError

from annuitas.common.warned import repeated
from annuitas.errors import InputError, faults_of
from annuitas.mortality.by_sex import BySex
from annuitas.mortality.projected import ImprovementScale
from annuitas.readers.grid.files import Grid, TabularFile
from annuitas.readers.limits import FileError
from annuitas.readers.series.frame import AGES, find_frame, has_frame
from annuitas.readers.series.meanings import population_in, year_in
from annuitas.readers.tables.building import OneTable, ReadState
from annuitas.readers.tables.options import TableOptions, TableSummary
from annuitas.readers.tables.sheets import read_sheet
from annuitas.readers.tables.soa_export import is_soa_export, parse_export
from annuitas.readers.tables.soa_tables import read_document
from annuitas.readers.tables.summaries import summarise
from annuitas.readers.tables.xtbml import is_xml, parse_xtbml

__all__ = ["TableOptions", "TableSummary", "read_table"]


def read_table(content: bytes, options: TableOptions | None = None) -> tuple[OneTable | BySex, TableSummary]:
    """The table in a file, and a summary of how it was read. An ambiguous file raises `InputError`."""
    options = options or TableOptions()
    table, summary = _by_sex(content, options) if options.sex == "by_sex" else _read_one(content, options)
    source = "the scale's file" if isinstance(table, ImprovementScale) else "the table's file"
    return table.replace(warnings=repeated(summary.warnings, source)), summary


def _read_one(content: bytes, options: TableOptions) -> tuple[OneTable, TableSummary]:
    state = ReadState(options)
    try:
        if is_xml(content):
            table = read_document(parse_xtbml(content, options.encoding), state)
        else:
            table = _from_grid(_grid(content, options), state)
    except ValidationError as error:
        raise FileError(faults_of(error, None)[0].detail) from None
    return table, summarise(table, state)


def _grid(content: bytes, options: TableOptions) -> Grid:
    with TabularFile(content, options) as file:
        sheets = file.sheets
        if year := year_in(options.year or ""):
            sheets = [name for name in sheets if year_in(name) == year] or sheets
        if options.sex:
            sheets = [name for name in sheets if population_in(name) == options.sex] or sheets
        if options.sheet is None and len(sheets) == 1:
            return file.grid(sheets[0])
        return file.grid(
            file.choose_sheet(
                lambda top: top.form.sheet in sheets and (is_soa_export(top) or has_frame(top, AGES))
            )
        )


def _from_grid(grid: Grid, state: ReadState) -> OneTable:
    state.summary["file"] = grid.form
    if is_soa_export(grid):
        return read_document(parse_export(grid), state)
    frame = find_frame(grid, AGES, state.options.age_column)
    state.warnings += frame.notices
    return read_sheet(frame, state)


def _by_sex(content: bytes, options: TableOptions) -> tuple[BySex, TableSummary]:
    male, men = _read_one(content, options.replace(sex="male"))
    female, women = _read_one(content, options.replace(sex="female"))
    if (men.sex, women.sex) != ("male", "female"):
        raise InputError("`by_sex` needs rates that the file marks as men's and as women's.", "sex")
    if isinstance(male, ImprovementScale) or isinstance(female, ImprovementScale):
        raise InputError("A scale is for one sex. Upload the file once for each, with `sex`.", "sex")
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
        warnings=tuple(dict.fromkeys(men.warnings + women.warnings)),
    )
    return BySex(male=male, female=female), summary
