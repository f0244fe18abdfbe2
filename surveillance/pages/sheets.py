"""Frames as a formatted workbook.

XlsxWriter makes the workbook and each sheet's heading. The rows are rendered by Polars and spliced in, because
writing them a cell at a time takes longer than measuring them did.
"""

import io
import re
import zipfile
from collections.abc import Iterator, Mapping
from datetime import date, datetime
from pathlib import Path
from typing import Any

import polars as pl
import xlsxwriter
from xlsxwriter.utility import xl_col_to_name

SHEET_ROWS = 1_048_575  # Excel's limit, less the heading
_CELL_CHARACTERS = 32_767
_EPOCH_SERIAL = (date(1970, 1, 1) - date(1899, 12, 30)).days
_SHARES = ("required", "measured", "presence", "in_force", "break_even")
_FORMATS = {"date": "yyyy-mm-dd", "whole": "#,##0", "share": "0.00##%", "number": "#,##0.00####", "text": "@"}
_WIDEST = 90


def write_workbook(path: Path, tables: Mapping[str, pl.DataFrame], sheet_rows: int = SHEET_ROWS) -> None:
    """A sheet for each table. One that is too long goes on in further sheets, named "table (2)" and so on."""
    sheets = {
        name + (f" ({start // sheet_rows + 1})" if start else ""): frame.slice(start, sheet_rows)
        for name, frame in tables.items()
        for start in range(0, frame.height or 1, sheet_rows)
    }
    shell = io.BytesIO()
    with xlsxwriter.Workbook(shell, {"in_memory": True}) as book:
        book.set_properties({"created": datetime(2000, 1, 1)})  # the same tables give the same bytes
        formats = {kind: book.add_format({"num_format": code, "valign": "top"}) for kind, code in _FORMATS.items()}
        formats["prose"] = book.add_format({"num_format": "@", "valign": "top", "text_wrap": True})
        heading = book.add_format({"bold": True, "font_color": "white", "bg_color": "#1c3a5e"})
        styles = [_lay_out(book.add_worksheet(name), frame, formats, heading) for name, frame in sheets.items()]
    bodies = {
        f"xl/worksheets/sheet{number}.xml": (frame, [style.xf_index for style in own])
        for number, (frame, own) in enumerate(zip(sheets.values(), styles, strict=True), 1)
    }
    with zipfile.ZipFile(shell) as source, zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as target:
        for name in source.namelist():
            with target.open(name, "w") as member:
                member.writelines(_spliced(source.read(name), *bodies[name]) if name in bodies else [source.read(name)])


def _lay_out(sheet: Any, frame: pl.DataFrame, formats: dict[str, Any], heading: Any) -> list[Any]:
    styles = []
    longest = frame.head(2000).select(pl.all().cast(pl.String).str.len_chars().max().fill_null(0)).row(0)
    for index, ((name, dtype), length) in enumerate(zip(frame.schema.items(), longest, strict=True)):
        if dtype.is_numeric():
            kind = "whole" if dtype.is_integer() else "share" if name in _SHARES else "number"
            length = length * 4 // 3 if kind == "whole" else 12
        else:
            kind = "date" if dtype == pl.Date else "prose" if length > _WIDEST else "text"
        styles.append(formats[kind])
        sheet.set_column(index, index, min(_WIDEST, max(len(name) + 4, length + 2)), formats[kind])
        sheet.write_string(0, index, name, heading)
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, frame.height, frame.width - 1)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
    sheet.repeat_rows(0)
    return styles


def _spliced(xml: bytes, frame: pl.DataFrame, styles: list[int]) -> Iterator[bytes]:
    extent = f'<dimension ref="A1:{xl_col_to_name(frame.width - 1)}{frame.height + 1}"/>'.encode()
    head, end, tail = re.sub(rb"<dimension [^>]*>", extent, xml).partition(b"</sheetData>")
    yield head
    number = pl.nth(0).cast(pl.String)
    cells = [_cell(index + 1, dtype, number, styles[index]) for index, dtype in enumerate(frame.dtypes)]
    row = pl.concat_str(pl.lit('<row r="'), number, pl.lit('">'), *cells, pl.lit("</row>"), ignore_nulls=True)
    for part in frame.with_row_index("sheet row", 2).iter_slices(50_000):
        yield part.select(row.str.join("")).item().encode()
    yield end + tail


def _cell(position: int, dtype: pl.DataType, row: pl.Expr, style: int) -> pl.Expr:
    value, kind, opening, closing = pl.nth(position), "", "<v>", "</v>"
    if dtype == pl.Date:
        value = value.to_physical() + _EPOCH_SERIAL
    elif dtype == pl.Boolean:
        value, kind = value.cast(pl.Int8), ' t="b"'
    elif not dtype.is_numeric():
        # An inline string is never a formula, whatever it starts with.
        text = value.cast(pl.String).str.head(_CELL_CHARACTERS).str.replace_all(r"_(x[0-9A-Fa-f]{4}_)", "_x005F_${1}")
        text = text.str.replace_all(r"[\x00-\x08\x0b-\x1f\x{fffe}\x{ffff}]", "\ufffd")
        value = text.str.replace_many({"&": "&amp;", "<": "&lt;", ">": "&gt;"})
        kind, opening, closing = ' t="inlineStr"', '<is><t xml:space="preserve">', "</t></is>"
    start = pl.lit(f'<c r="{xl_col_to_name(position - 1)}')
    return pl.concat_str(
        start, row, pl.lit(f'" s="{style}"{kind}>{opening}'), value.cast(pl.String), pl.lit(f"{closing}</c>")
    )
