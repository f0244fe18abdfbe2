"""Excel workbooks, read as the text that their cells stand for.

openpyxl is used because it tells an error cell from a blank one, and blank often means "open-ended" here.
"""

import io
import itertools
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from datetime import date, time
from typing import Any

import polars as pl

from surveillance.reading import limits
from surveillance.reading.context import Context
from surveillance.reading.headers import best_header, header_key, layout_of

Bounds = tuple[int, int, int, int]  # left, top, right and bottom, from 1
_BATCH_ROWS = 100_000
_SHEET_ROWS = 1 << 20
_UNCALCULATED = re.compile(rb'<c r="([A-Z]+\d+)"(?![^>]*t="str")[^>]*><f[^>]*>[^<]*</f>(?:<v ?/>|<v></v>)?</c>')
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')
# What openpyxl lets through from a damaged archive or damaged XML.
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, LookupError, ValueError, TypeError, SyntaxError)


def raw_batches(context: Context) -> Iterator[pl.DataFrame]:
    import openpyxl

    _require_within(context, context.source.file.size)
    data = io.BytesIO(context.source.file.read())
    context.bytes_read = context.source.file.size
    try:
        archive = zipfile.ZipFile(data)
        _require_within(context, sum(member.file_size for member in archive.infolist()))
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(data, read_only=True, data_only=True)
        sheet = _choose_sheet(context, book.worksheets)
        markup = archive.read(sheet._worksheet_path)
        if found := _UNCALCULATED.search(markup):
            remedy = "Open the workbook in a spreadsheet program and save it"
            raise context.refusal("holds a formula with no saved value", remedy, f"cell {found[1].decode()}")
        merged = [openpyxl.utils.range_boundaries(cells.decode()) for cells in _MERGED.findall(markup)]
        del markup
        yield from _sheet_batches(context, sheet, merged)
    except (*_DAMAGE, ArithmeticError, AttributeError, NotImplementedError) as error:
        raise context.refusal(f"is not a whole xlsx workbook ({error})", "Save it again as .xlsx or CSV") from error


def _require_within(context: Context, size: int) -> None:
    if size > limits.UNPACKED_BYTES:
        problem = f"unpacks to {size >> 20:,} MiB, over the limit of {limits.UNPACKED_BYTES >> 20} MiB"
        raise context.refusal(problem, "Save it as CSV, which has no size limit")


def _rows(sheet: Any, mark: str = ".") -> Iterator[list[str]]:
    sheet.reset_dimensions()  # some writers state them wrongly, which would drop rows
    for number, row in enumerate(sheet.iter_rows()):
        if number >= _SHEET_ROWS:
            raise ValueError("it has more rows than a sheet can hold")
        cells = [_text(cell, mark) for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        yield cells


def _next(rows: Iterator[list[str]], count: int) -> list[list[str]]:
    with warnings.catch_warnings(action="ignore"):  # a cell that openpyxl warns of is refused as an error cell
        return list(itertools.islice(rows, count))


def _text(cell: Any, mark: str) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, float | int) and not isinstance(value, bool):
        if value != int(value):
            text = f"{value:.15g}" if abs(value) < 1e9 else repr(value)
            # A fourth decimal keeps a stored 1.234 from ever being taken for thousands.
            return (text + "0" if re.fullmatch(r"-?\d+\.\d{3}", text) else text).replace(".", mark)
        if isinstance(value, float) and abs(value) > 2**53:
            return repr(value)  # its last digits are lost, and the exponent shows it
        shown = cell.number_format or ""
        return str(int(value)).zfill(len(shown) if set(shown) == {"0"} else 0)
    return str(value)


def _choose_sheet(context: Context, sheets: list[Any]) -> Any:
    wanted = header_key(context.options.sheet or context.source.table.name)
    if named := [sheet for sheet in sheets if header_key(sheet.title) == wanted]:
        return named[0]
    if context.options.sheet is None:
        sheets = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
        scores = [best_header(context.source, _next(_rows(s), limits.HEADER_ROWS))[1] for s in sheets]
        needed = min(max(scores), sum(not column.optional for column in context.source.table.columns))
        sheets = [sheet for sheet, score in zip(sheets, scores, strict=True) if score >= needed]
        if len(sheets) == 1 or not needed:
            return sheets[0]
    titles = ", ".join(sheet.title for sheet in sheets)
    remedy = f"Name one {context.source.how_to_set('sheet', sheets[0].title)}"
    raise context.refusal(f"it is not clear which sheet to read among {titles}", remedy)


def _filled_down(rows: Iterator[list[str]], first: int, merged: list[Bounds]) -> Iterator[list[str]]:
    """A cell merged over several rows belongs to each of them, though only the top one stores it."""
    last_rows: dict[int, dict[int, int]] = {}
    for column, top, _, bottom in merged:
        last_rows.setdefault(top, {})[column - 1] = bottom
    carried: dict[int, tuple[str, int]] = {}
    for number, row in enumerate(rows, first):
        for at, (text, bottom) in carried.items():
            if number <= bottom and row:
                row += [""] * (at + 1 - len(row))
                row[at] = text
        carried |= {at: (row[at], bottom) for at, bottom in last_rows.get(number, {}).items() if at < len(row)}
        yield row


def _sheet_batches(context: Context, sheet: Any, merged: list[Bounds]) -> Iterator[pl.DataFrame]:
    rows = _rows(sheet, context.options.decimal or ".")
    top = _next(rows, limits.HEADER_ROWS)
    index, _ = best_header(context.source, top)
    layout = layout_of(context, top[index] if top else [])
    number = index + 2
    body = _filled_down(itertools.chain(top[index + 1 :], rows), number, merged)
    while batch := _next(body, _BATCH_ROWS):
        cells = {
            at: pl.Series([row[at] or None if at < len(row) else None for row in batch], dtype=pl.String)
            for at in layout.used()
        }
        yield layout.apply(cells, pl.int_range(number, number + len(batch), eager=True))
        number += len(batch)
