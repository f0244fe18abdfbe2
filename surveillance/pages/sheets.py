"""Frames as a formatted workbook."""

import io
import re
import zipfile
from collections.abc import Iterator, Mapping
from datetime import date
from pathlib import Path
from typing import NamedTuple

import polars as pl
from rustpy_xlsxwriter import Format, write_worksheets

SHEET_ROWS = 1_048_575  # Excel's limit, less the heading
_SHEET_COLUMNS = 16_384
_SHEET_NAME_CHARACTERS = 31
_NOT_IN_SHEET_NAMES = re.compile(r"[\[\]:*?/\\\x00-\x1f]|^'|'$")
_CELL_CHARACTERS = 32_767
_UNPRINTABLE = r"[\x00-\x08\x0b-\x1f\x{fffe}\x{ffff}]"
_EPOCH_SERIAL = (date(1970, 1, 1) - date(1899, 12, 30)).days
_SHARES = ("required", "measured", "presence", "in_force", "break_even")
_NUMBER_FORMATS = {
    "date": "yyyy-mm-dd",
    "whole": "#,##0",
    "share": "0.00##%",
    "number": "#,##0.00####",
    "text": "@",
    "prose": "@",
}
_ON_PAPER = {"landscape": True, "fit_to_pages": (1, 0), "repeat_rows": 0}
_PROPERTIES = "docProps/core.xml"
_INSTANT = re.compile(rb"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ")
_WIDEST = 90
_NUMBER_WIDTH = 12
_ROWS_SAMPLED = 2000  # for the widths of columns


class _Look(NamedTuple):
    style: Format
    width: float


def write_workbook(
    path: Path,
    tables: Mapping[str, pl.DataFrame],
    sheet_rows: int = SHEET_ROWS,
    footnotes: Mapping[str, str] | None = None,
) -> None:
    """A sheet for each table. One that is too long goes on in further sheets, named "table (2)" and so on.

    `footnotes` go beneath the last row, by the name of the sheet.
    """
    sheets = dict(_sheets(tables, min(sheet_rows, SHEET_ROWS)))
    looks = {name: [_look_of(values) for values in frame.head(_ROWS_SAMPLED)] for name, frame in sheets.items()}
    cells = {name: pl.DataFrame([_as_cells(values) for values in frame]) for name, frame in sheets.items()}
    footnotes = {name: note for name, note in (footnotes or {}).items() if name in sheets}
    for name in footnotes:
        cells[name] = cells[name].vstack(cells[name].clear(1))  # an empty row sets the note apart
    heading = Format().set_bold().set_font_color("white").set_background_color("#1c3a5e")
    content = io.BytesIO()
    write_worksheets(
        list(cells.items()),
        content,
        column_widths={name: [look.width for look in looks[name]] for name in sheets},
        column_formats={name: [look.style for look in looks[name]] for name in sheets},
        header_format=dict.fromkeys(sheets, heading),
        freeze_panes={name: {"row": 1} for name in sheets},
        autofilter=dict.fromkeys(sheets, True),
        page_setup=dict.fromkeys(sheets, _ON_PAPER),
        dedupe_strings={name: _may_share_texts(frame) for name, frame in cells.items()},
        totals_label=footnotes,
        totals_format=dict.fromkeys(footnotes, Format().set_bold().set_font_color("#a8201a")),
    )
    _save_undated(content, path)


def _may_share_texts(cells: pl.DataFrame) -> bool:
    """Sharing needs no temporary file, but the library takes a shared text that starts with <r> for markup."""
    texts = [pl.Series(cells.columns, dtype=pl.String), *cells.select(pl.col(pl.String))]
    return not any(column.str.starts_with("<r>").any() for column in texts)


def _save_undated(content: io.BytesIO, path: Path) -> None:
    """The library stamps a workbook with the present time, and the same tables must give the same bytes."""
    with zipfile.ZipFile(content) as stamped, zipfile.ZipFile(path, "w") as undated:
        for name in stamped.namelist():
            part = stamped.read(name)
            if name == _PROPERTIES:
                part = _INSTANT.sub(b"2000-01-01T00:00:00Z", part)
            undated.writestr(zipfile.ZipInfo(name), part, zipfile.ZIP_DEFLATED, compresslevel=1)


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


def _look_of(values: pl.Series) -> _Look:
    kind, width = _kind_and_width(values)
    style = Format().set_num_format(_NUMBER_FORMATS[kind]).set_align("top")
    if kind == "prose":
        style = style.set_text_wrap()
    return _Look(style, min(_WIDEST, max(len(values.name) + 4, width + 2)))


def _kind_and_width(values: pl.Series) -> tuple[str, int]:
    longest = max(values.cast(pl.String).str.len_chars().drop_nulls().to_list(), default=0)
    if values.dtype.is_integer():
        return "whole", longest * 4 // 3  # with its commas
    if values.dtype.is_numeric():
        return "share" if values.name in _SHARES else "number", _NUMBER_WIDTH
    if values.dtype == pl.Date:
        return "date", longest
    return "prose" if longest > _WIDEST else "text", longest


def _as_cells(values: pl.Series) -> pl.Series:
    """Numbers, truth values or text. The library never makes a formula, a link or a number of a text."""
    if values.dtype == pl.Date:
        return values.to_physical() + _EPOCH_SERIAL
    if values.dtype == pl.Boolean:
        return values
    if values.dtype.is_float() and not values.is_finite().all():
        return values.cast(pl.String)  # Excel has no such number
    if values.dtype.is_numeric():
        return values.cast(pl.Float64)
    return values.cast(pl.String).str.head(_CELL_CHARACTERS).str.replace_all(_UNPRINTABLE, "\ufffd")
