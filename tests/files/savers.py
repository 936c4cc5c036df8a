"""The ways in which programs save one table."""

import csv
import io
import re
from datetime import datetime

import openpyxl


def _text(rows, delimiter=",", end="\n", **options):
    out = io.StringIO()
    csv.writer(out, delimiter=delimiter, lineterminator=end, **options).writerows(rows)
    return out.getvalue()


def _commas(rows):
    return [[re.sub(r"^(-?\d+)\.(\d+)$", r"\1,\2", cell) for cell in row] for row in rows]


def _typed(cell):
    if re.fullmatch(r"-?(0|[1-9]\d*)(\.\d+)?", cell):
        return float(cell)
    if re.fullmatch(r"\d{4}-\d\d-\d\d( \d\d:\d\d:\d\d)?", cell):
        return datetime.fromisoformat(cell)
    return cell or None


def workbook(**sheets):
    book, out = openpyxl.Workbook(write_only=True), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(out)
    return out.getvalue()


SAVERS = {
    "plain": lambda rows: _text(rows).encode(),
    "bom and crlf": lambda rows: _text(rows, end="\r\n").encode("utf-8-sig"),
    "lone cr": lambda rows: _text(rows, end="\r").encode(),
    "utf-16 with tabs": lambda rows: _text(rows, "\t").encode("utf-16"),
    "utf-16 unmarked": lambda rows: _text(rows).encode("utf-16-be"),
    "german excel": lambda rows: _text(_commas(rows), ";", "\r\n").encode("cp1252"),
    "quoted decimal commas": lambda rows: _text(_commas(rows), quoting=csv.QUOTE_ALL).encode(),
    "stated separator": lambda rows: ("sep=;\n" + _text(rows, ";")).encode(),
    "title": lambda rows: ('Site A; 5" ducts, summer\n\n' + _text(rows)).encode(),
    "blank rows": lambda rows: _text([r for row in rows for r in (row, [""] * len(row))]).encode(),
    "shouted header": lambda rows: _text([[f" {c.upper()} " for c in rows[0]], *rows[1:]]).encode(),
    "trailing commas": lambda rows: _text([rows[0], *([*row, ""] for row in rows[1:])]).encode(),
    "xlsx": lambda rows: workbook(Notes=[["hello"]], Data=[list(map(_typed, r)) for r in rows]),
}
