"""Every table, saved again in other encodings, separators, letter cases and spellings, is never misread in silence."""

import csv
import importlib
import io
import pkgutil
import random
from dataclasses import replace
from datetime import date, datetime
from decimal import Decimal

import pytest

from surveillance import InputError
from surveillance.reading.schema import Kind, Table
from surveillance.reading.tables import read_table
from surveillance.venue import tables
from tests.reading.samples import saved, utc


def declared_tables():
    modules = [tables]
    for package in ("surveillance.margin", "surveillance.index"):
        listing = pkgutil.iter_modules(importlib.import_module(package).__path__)
        modules += [importlib.import_module(f"{package}.{module.name}") for module in listing]
    declared = (value for module in modules for value in vars(module).values() if isinstance(value, Table))
    # The checks relate cells to each other, and these cells are made up one by one.
    return {(table.name, *table.names()): replace(table, checks=()) for table in declared if table.columns}.values()


CELLS = {
    Kind.KEY: ["NA", "007", "Bj\xf6rk"],
    Kind.ID: ["NA", "007", "Bj\xf6rk"],
    Kind.TEXT: ["a, b; c", "Soci\xe9t\xe9", "x"],
    Kind.FLAG: [True, False, True],
    Kind.DATE: [date(2024, 3, 4), date(2024, 11, 2), date(2024, 3, 28)],
    Kind.TIME: [datetime(2024, 3, 4, 0, 7, 9), datetime(2024, 11, 2, 12, 0, 1), datetime(2024, 11, 28, 15, 30, 2)],
    Kind.PRICE: [Decimal("1.234"), Decimal("1234.5"), Decimal("0.05")],
    Kind.WHOLE: [1234, 1000, 5],
    Kind.NUMBER: [Decimal("1.125"), Decimal(1000), Decimal("2.5")],
}
ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "mac_roman", "cp850")
DATES = (
    *("%Y-%m-%d", "%Y%m%d", "%Y.%m.%d", "%Y/%m/%d", "%m/%d/%Y", "%d/%m/%Y", "%d.%m.%Y", "%d-%m-%Y", "%m-%d-%Y"),
    *("%m/%d/%y", "%d.%m.%y", "%y-%m-%d", "%d-%b-%y", "%d%b%Y", "%B %d, %Y", "%a %d %b %Y"),
)
CLOCKS = (" %H:%M:%S", "T%H:%M:%S.%f", " %I:%M:%S %p", " %H.%M.%S")


def cell_of(column, row):
    if row == 1 and (column.optional or column.blank):
        return None
    return column.choices[row % len(column.choices)] if column.kind is Kind.CHOICE else CELLS[column.kind][row]


def spelt(cell, style):
    if cell is None:
        return style["blank"]
    if isinstance(cell, bool):
        return style["flags"][cell]
    if isinstance(cell, date):
        return cell.strftime(style["date"] + (style["clock"] if isinstance(cell, datetime) else ""))
    if isinstance(cell, str):
        return cell
    text = f"{cell:,}" if style["grouped"] else str(cell)
    return text.translate(str.maketrans(",.", ".,")) if style["comma"] else text


def held(cell, column, case):
    if isinstance(cell, datetime):
        return utc(*cell.timetuple()[:6])
    if cell is not None and column.kind is Kind.PRICE:
        return int(cell * 10**6)
    return case(cell) if isinstance(cell, str) and column.kind is not Kind.CHOICE else cell


def a_style(chance):
    delimiter = chance.choice(",;\t|")
    return {
        "encoding": chance.choice(ENCODINGS),
        "delimiter": delimiter,
        "case": chance.choice((str, str.upper, str.lower)),
        "date": chance.choice(DATES),
        "clock": chance.choice(CLOCKS),
        "blank": chance.choice(("", " ", "NULL", "\\N")),
        "flags": chance.choice((("false", "true"), ("N", "Y"), ("0", "1"))),
        "comma": delimiter != "," and chance.random() < 0.5,
        "grouped": chance.random() < 0.5,
        "rows": chance.choice((2, 3)),  # the third settles what the first two leave open
    }


@pytest.mark.slow
@pytest.mark.parametrize("table", declared_tables(), ids=lambda table: table.name)
def test_a_resaved_table_is_read_rightly_or_something_is_said(tmp_path, table):
    chance, right = random.Random(table.name), 0
    for _ in range(20):
        style = a_style(chance)
        case = style["case"]
        rows = [[cell_of(column, row) for column in table.columns] for row in range(style["rows"])]
        text = io.StringIO()
        writer = csv.writer(text, delimiter=style["delimiter"])
        writer.writerow(case(name.replace("_", " ")) for name in table.names())
        writer.writerows(
            [spelt(cell, style) if cell is None else case(spelt(cell, style)) for cell in row] for row in rows
        )
        try:
            loaded = read_table(saved(tmp_path, text.getvalue().encode(style["encoding"])), table)
        except InputError:
            continue
        wanted = [
            tuple(held(cell, column, case) for cell, column in zip(row, table.columns, strict=True)) for row in rows
        ]
        is_right = loaded.rows.select(table.names()).rows() == wanted
        assert is_right or loaded.notes, (tmp_path / "table.csv").read_text(style["encoding"])
        right += is_right
    assert right, "every form was refused"
