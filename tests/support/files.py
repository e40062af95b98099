"""Writes rows as the files that users send."""

import csv
import io
import zipfile
from datetime import date

import xlsxwriter
import xlwt
from odf.opendocument import OpenDocumentSpreadsheet
from odf.table import Table, TableCell, TableRow
from odf.text import P


def as_csv(rows, delimiter=",", line_end="\n", encoding="utf-8", quoting=csv.QUOTE_MINIMAL):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator=line_end, quoting=quoting).writerows(rows)
    return text.getvalue().encode(encoding)


def as_xlsx(**sheets):
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"default_date_format": "dd/mm/yyyy", "in_memory": True}) as workbook:
        for name, rows in sheets.items():
            sheet = workbook.add_worksheet(name)
            for number, row in enumerate(rows):
                for index, cell in enumerate(row):
                    if cell == "#N/A":
                        sheet.write_formula(number, index, "=NA()", None, cell)
                    else:
                        sheet.write(number, index, cell)
    return file.getvalue()


def as_xls(**sheets):
    file, workbook, dates = io.BytesIO(), xlwt.Workbook(), xlwt.easyxf(num_format_str="DD/MM/YYYY")
    for name, rows in sheets.items():
        sheet = workbook.add_sheet(name)
        for number, row in enumerate(rows):
            for index, cell in enumerate(row):
                if cell == "#N/A":
                    sheet.row(number).set_cell_error(index, "#N/A!")
                else:
                    sheet.write(number, index, cell, *[dates] * isinstance(cell, date))
    workbook.save(file)
    return file.getvalue()


def as_ods(**sheets):
    file, document = io.BytesIO(), OpenDocumentSpreadsheet()
    for name, rows in sheets.items():
        table = Table(name=name)
        document.spreadsheet.addElement(table)
        for row in rows:
            line = TableRow()
            table.addElement(line)
            for cell in row or [""]:
                line.addElement(_ods_cell(cell))
    document.write(file)
    error = b'string-value="" calcext:value-type="error" xmlns:calcext="urn:calcext"'
    return rewritten(file.getvalue(), lambda part: part.replace(b'string-value=""', error))


def _ods_cell(value):
    if isinstance(value, date):
        return TableCell(valuetype="date", datevalue=value.isoformat())
    if not isinstance(value, str):
        return TableCell(valuetype="float", value=value)
    cell = TableCell(valuetype="string") if value else TableCell()
    if value == "#N/A":  # as LibreOffice writes an error
        cell.setAttribute("stringvalue", "")
    cell.addElement(P(text=value))
    return cell


def rewritten(workbook, change):
    """An xlsx or ods file with `change` applied to each of its parts."""
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(workbook)) as old, zipfile.ZipFile(file, "w") as new:
        for member in old.infolist():
            new.writestr(member, change(old.read(member)))
    return file.getvalue()
