"""Excel workbooks, read as the text that their cells stand for.

openpyxl is used because it tells an error cell from a blank one, and blank often means "open-ended" here.
"""

import io
import itertools
import posixpath
import re
import warnings
import zipfile
import zlib
from collections.abc import Generator, Iterator
from dataclasses import dataclass
from datetime import date, time
from typing import Any

import polars as pl
from defusedxml import ElementTree

from surveillance.core.errors import InputError
from surveillance.reading import limits
from surveillance.reading.context import Context
from surveillance.reading.headers import best_header, header_key, layout_of, refuse_late_header

Bounds = tuple[int, int, int, int]  # left, top, right and bottom, from 1
_BATCH_ROWS = 100_000
_SHEET_ROWS = 1 << 20
_CONTINUED = r"(cont|contd|continued)\d{0,3}|(part|page)?\d{1,3}"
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
        paths, rows_before = _sheet_paths(archive), 0
        for sheet in _sheets_to_read(context, book.worksheets):
            if rows_before:
                context.note(f"sheet {sheet.title!r} continues the table; its rows count on from {rows_before + 1:,}")
            merged = _merged_cells(context, archive.read(paths[sheet.title]))
            rows_before = yield from _sheet_batches(context, sheet, merged, rows_before)
    except (*_DAMAGE, ArithmeticError, AttributeError, NotImplementedError, StopIteration) as error:
        raise context.refusal(f"is not a whole xlsx workbook ({error})", "Save it again as .xlsx or CSV") from error


def _sheet_paths(archive: zipfile.ZipFile) -> dict[str, str]:
    """Where in the archive each sheet is, by its title."""
    package = ElementTree.fromstring(archive.read("_rels/.rels"))
    book = next(link.attrib["Target"] for link in package if link.attrib["Type"].endswith("/officeDocument"))
    folder, name = posixpath.split(book.lstrip("/"))
    links = ElementTree.fromstring(archive.read(posixpath.join(folder, "_rels", f"{name}.rels")))
    targets = {link.attrib["Id"]: posixpath.join(folder, link.attrib["Target"]) for link in links}
    paths = {}
    for sheet in ElementTree.fromstring(archive.read(book.lstrip("/"))).iterfind("{*}sheets/{*}sheet"):
        for attribute, link in sheet.attrib.items():
            if attribute.endswith("}id") and link in targets:
                paths[sheet.attrib["name"]] = posixpath.normpath(targets[link]).lstrip("/")
    return paths


def _merged_cells(context: Context, markup: bytes) -> list[Bounds]:
    """From a sheet's own XML, which also shows what a streaming reader hides: a formula that was never worked out."""
    from openpyxl.utils import range_boundaries

    if formula := _UNCALCULATED.search(markup):
        remedy = "Open the workbook in a spreadsheet program and save it"
        raise context.refusal("holds a formula with no saved value", remedy, f"cell {formula[1].decode()}")
    return [range_boundaries(cells.decode()) for cells in _MERGED.findall(markup)]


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


@dataclass(frozen=True)
class _Top:
    """How a sheet begins."""

    sheet: Any
    score: int  # how many of the table's columns its header has
    header: frozenset[str]
    first_rows: list[list[str]]

    @classmethod
    def of(cls, context: Context, sheet: Any) -> "_Top":
        rows = _next(_rows(sheet), limits.HEADER_ROWS)
        index, score = best_header(context.source, rows)
        header = frozenset(map(header_key, rows[index] if rows else ()))
        return cls(sheet, score, header, [row for row in rows[index + 1 :] if row])

    def is_named_after(self, other: "_Top") -> bool:
        """As `trades (2)` and `trades_2` are after `trades`, or `trades part 2` is after `trades part 1`."""
        ours, theirs = header_key(self.sheet.title), header_key(other.sheet.title)
        bases = {theirs, re.sub(r"(?<=\D{3})1$", "", theirs)} - {"sheet"}
        return any(re.fullmatch(f"{re.escape(base)}({_CONTINUED})", ours) for base in bases) and ours != theirs


def _sheets_to_read(context: Context, sheets: list[Any]) -> list[Any]:
    """The table's sheet and those that continue it. No other that looks like the table is left out in silence."""
    if len(sheets) == 1 and context.options.sheet is None:
        return sheets
    wanted = header_key(context.options.sheet or context.source.table.name)
    named = [sheet for sheet in sheets if header_key(sheet.title) == wanted][:1]
    if context.options.sheet is not None:
        if not named:
            raise _unclear(context, sheets)
        return named
    visible = [sheet for sheet in sheets if sheet.sheet_state == "visible" or sheet in named] or sheets
    tops = [_Top.of(context, sheet) for sheet in visible]
    required = sum(not column.optional for column in context.source.table.columns)
    needed = min(max(top.score for top in tops), required)
    candidates = [top for top in tops if top.score >= needed]
    first = next((top for top in tops if top.sheet in named), candidates[0])
    continued = [top for top in tops if top.is_named_after(first) and _continues(top, first)]
    others = [top for top in tops if top is not first and top not in continued]
    if not named and needed and any(top in candidates for top in others):
        raise _unclear(context, [top.sheet for top in candidates])
    for top in others:
        if top.first_rows and (top.header == first.header or top.is_named_after(first)):
            setting = context.source.how_to_set("sheet", first.sheet.title)
            context.warn(
                f"sheet {top.sheet.title!r} looks like part of the table, or a copy, and is not read. "
                f"Move its rows to {first.sheet.title!r}, or confirm that they are not wanted {setting}"
            )
    return [top.sheet for top in (first, *continued)]


def _continues(top: _Top, first: _Top) -> bool:
    """Excel names a copied sheet just as exporters name the next one, but a copy repeats rows."""
    return top.header == first.header and not any(row in first.first_rows for row in top.first_rows)


def _unclear(context: Context, sheets: list[Any]) -> InputError:
    titles = ", ".join(sheet.title for sheet in sheets)
    remedy = f"Name one {context.source.how_to_set('sheet', sheets[0].title)}"
    return context.refusal(f"it is not clear which sheet to read among {titles}", remedy)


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


def _sheet_batches(
    context: Context, sheet: Any, merged: list[Bounds], rows_before: int
) -> Generator[pl.DataFrame, None, int]:
    """The sheet's cells, and at the end the number of its last row."""
    rows = _rows(sheet, context.options.decimal or ".")
    top = _next(rows, limits.HEADER_ROWS)
    index, score = best_header(context.source, top)
    try:
        layout = layout_of(context, top[index] if top else [])
    except InputError:
        refuse_late_header(context, _next(rows, limits.HEADER_ROWS_EXPLAINED), score)
        raise
    body = _filled_down(itertools.chain(top[index + 1 :], rows), index + 2, merged)
    number = rows_before + index + 2
    while batch := _next(body, _BATCH_ROWS):
        cells = {
            at: pl.Series([row[at] or None if at < len(row) else None for row in batch], dtype=pl.String)
            for at in layout.used()
        }
        yield layout.apply(cells, pl.int_range(number, number + len(batch), eager=True))
        number += len(batch)
    return number - 1
