"""Frames as a formatted workbook, written a row at a time so that memory stays flat."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path
from typing import Any, BinaryIO

import polars as pl
import xlsxwriter
from xlsxwriter.exceptions import FileCreateError

SHEET_ROWS = 1_048_575  # Excel's limit, less the heading
_SHEET_COLUMNS = 16_384
_SHEET_NAME_CHARACTERS = 31
_NOT_IN_SHEET_NAMES = re.compile(r"[\[\]:*?/\\\x00-\x1f]|^'|'$")
_CELL_CHARACTERS = 32_767
_UNPRINTABLE = r"[\x00-\x08\x0b-\x1f\x{fffe}\x{ffff}]"
_EPOCH_SERIAL = (date(1970, 1, 1) - date(1899, 12, 30)).days
_SHARES = ("required", "measured", "presence", "in_force", "break_even")
_STYLES: dict[str, dict[str, object]] = {
    "date": {"num_format": "yyyy-mm-dd"},
    "whole": {"num_format": "#,##0"},
    "share": {"num_format": "0.00##%"},
    "number": {"num_format": "#,##0.00####"},
    "text": {"num_format": "@"},
    "prose": {"num_format": "@", "text_wrap": True},
}
_HEADING = {"bold": True, "font_color": "white", "bg_color": "#1c3a5e"}
_FOOTNOTE = {"bold": True, "font_color": "#a8201a"}
_WIDEST = 90
_NUMBER_WIDTH = 12
_ROWS_SAMPLED = 2000  # for the widths of columns


@dataclass(frozen=True)
class _Column:
    values: pl.Series  # as the sheet holds them
    write: Callable[[int, int, Any], int]


def write_workbook(
    path: Path | BinaryIO,
    tables: Mapping[str, pl.DataFrame],
    sheet_rows: int = SHEET_ROWS,
    footnotes: Mapping[str, str] | None = None,
) -> None:
    """A sheet for each table. One that is too long goes on in further sheets, named "table (2)" and so on.

    `footnotes` go beneath the last row, by the name of the sheet.
    """
    try:
        with xlsxwriter.Workbook(path, {"constant_memory": True, "use_zip64": True}) as book:
            book.set_properties({"created": datetime(2000, 1, 1)})  # the same tables give the same bytes
            styles = {kind: book.add_format({**style, "valign": "top"}) for kind, style in _STYLES.items()}
            styles["heading"] = book.add_format(_HEADING)
            styles["footnote"] = book.add_format(_FOOTNOTE)
            for name, frame in _sheets(tables, min(sheet_rows, SHEET_ROWS)):
                sheet = book.add_worksheet(name)
                _lay_out(sheet, frame, styles)
                _write_rows(sheet, frame)
                if footnotes and name in footnotes:
                    sheet.write_string(frame.height + 2, 0, footnotes[name], styles["footnote"])
    except FileCreateError as error:
        raise error.args[0] from None  # the OSError that it wraps, such as a full disk


def _sheets(tables: Mapping[str, pl.DataFrame], sheet_rows: int) -> Iterator[tuple[str, pl.DataFrame]]:
    taken: set[str] = set()
    for table, frame in tables.items():
        if frame.width > _SHEET_COLUMNS:
            raise ValueError(f"{table} has {frame.width:,} columns, and a sheet holds {_SHEET_COLUMNS:,}")
        for start in range(0, frame.height or 1, sheet_rows):
            name = _sheet_name(table, taken)
            taken.add(name.lower())
            yield name, frame.slice(start, sheet_rows)


def _sheet_name(table: str, taken: set[str]) -> str:
    """A name that Excel allows, and that no earlier sheet has in any letter case."""
    stem = _NOT_IN_SHEET_NAMES.sub("_", table[:_SHEET_NAME_CHARACTERS]) or "table"
    name = stem
    number = 1
    while name.lower() in taken:
        number += 1
        suffix = f" ({number})"
        name = stem[: _SHEET_NAME_CHARACTERS - len(suffix)] + suffix
    return name


def _lay_out(sheet: Any, frame: pl.DataFrame, styles: dict[str, Any]) -> None:
    """The heading, and each column's width and style. A cell takes the style of its column."""
    for index, values in enumerate(frame.head(_ROWS_SAMPLED)):
        kind, width = _kind_and_width(values)
        width = max(len(values.name) + 4, width + 2)
        sheet.set_column(index, index, min(_WIDEST, width), styles[kind])
        sheet.write_string(0, index, values.name, styles["heading"])
    sheet.freeze_panes(1, 0)
    if frame.width:
        sheet.autofilter(0, 0, frame.height, frame.width - 1)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
    sheet.repeat_rows(0)


def _kind_and_width(values: pl.Series) -> tuple[str, int]:
    longest = max(values.cast(pl.String).str.len_chars().drop_nulls(), default=0)
    if values.dtype.is_integer():
        return "whole", longest * 4 // 3  # with its commas
    if values.dtype.is_numeric():
        return "share" if values.name in _SHARES else "number", _NUMBER_WIDTH
    if values.dtype == pl.Date:
        return "date", longest
    return "prose" if longest > _WIDEST else "text", longest


def _write_rows(sheet: Any, frame: pl.DataFrame) -> None:
    columns = [_column(sheet, values) for values in frame]
    writers = [column.write for column in columns]
    cells = pl.DataFrame([column.values for column in columns])
    for row, values in enumerate(cells.iter_rows(), start=1):
        for index, value in enumerate(values):
            if value is not None:
                writers[index](row, index, value)


def _column(sheet: Any, values: pl.Series) -> _Column:
    if values.dtype == pl.Date:
        return _Column(values.to_physical() + _EPOCH_SERIAL, sheet.write_number)
    if values.dtype == pl.Boolean:
        return _Column(values, sheet.write_boolean)
    if values.dtype.is_float() and not values.is_finite().all():
        return _Column(values.cast(pl.String), sheet.write_string)  # Excel has no such number
    if values.dtype.is_numeric():
        return _Column(values, sheet.write_number)
    # write_string never makes a formula, a link or a number of a text, whatever it starts with.
    text = values.cast(pl.String).str.head(_CELL_CHARACTERS).str.replace_all(_UNPRINTABLE, "\ufffd")
    return _Column(text, sheet.write_string)
