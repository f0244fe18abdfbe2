"""CSV and its kin, streamed as text cells. Nothing is sniffed from a sample but the header."""

import csv
import io
import itertools
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress

import polars as pl
import pyarrow as pa
import pyarrow.csv as arrow_csv

from surveillance.core.errors import InputError
from surveillance.reading import limits
from surveillance.reading.context import Context
from surveillance.reading.encodings import count_of, text_blocks
from surveillance.reading.headers import LINE, MALFORMED, Layout, best_header, layout_of, matches, refuse_late_header

DELIMITERS = ",;\t|"
_OPEN_CELL = re.compile(rb'(?:^|[,;\t|])"[^"]{0,200}$')
csv.field_size_limit(max(csv.field_size_limit(), limits.LINE_BYTES))


def raw_batches(context: Context, header: list[str] | None = None) -> Iterator[pl.DataFrame]:
    """Text cells under the table's names. Give `header` for a format whose files have none."""
    blocks = _whole_records(text_blocks(context))
    first = next(blocks, b"")
    if not first.strip():
        raise context.refusal("is empty", "Export it again; a table with no rows still needs its header")
    row, whole_first = 1, first
    if header is None:
        header, first, row = _find_header(context, first)
    delimiter = context.delimiter = context.delimiter or context.options.delimiter or ","
    try:
        layout = layout_of(context, header)
    except InputError:
        _explain_missing_header(context, whole_first, header)
        raise
    for block in itertools.chain([first], blocks):
        if block:
            raw = _strictly(block, delimiter, len(header), layout, row)
            if raw is None:
                raw = _forgivingly(context, block, header, layout, row)
            row += raw.height
            yield raw


def _whole_records(blocks: Iterable[bytes]) -> Iterator[bytes]:
    """The blocks again, cut so that no quoted cell with a line break is split."""
    held = b""
    for block in blocks:
        block, held = held + block, b""
        cut, quotes = len(block), count_of(b'"', block) if b'"' in block else 0
        while quotes % 2 and cut and len(block) - cut < limits.LINE_BYTES:
            start = block.rfind(b"\n", 0, cut - 1) + 1
            quotes, cut = quotes - block.count(b'"', start, cut), start
        if cut and not quotes % 2 and len(block) > limits.LINE_BYTES:
            block, held = block[:cut], block[cut:]
        yield block
    if held:
        yield held


def _unwrapped(lines: list[bytes]) -> list[bytes]:
    """The lines, joined where a quoted cell runs on to the next, as a wrapped heading does."""
    records: list[bytes] = []
    for line in lines:
        if records and records[-1].count(b'"') % 2 and _OPEN_CELL.search(records[-1]):
            records[-1] += b"\n" + line
        else:
            records.append(line)
    return records


def _find_header(context: Context, block: bytes) -> tuple[list[str], bytes, int]:
    """The header's cells, what follows it, and the number of the row after it."""
    lines = _unwrapped(block.split(b"\n", limits.HEADER_ROWS)[: limits.HEADER_ROWS])
    texts = [line.decode().replace("\0", "").replace("\n", " ")[: limits.LINE_BYTES] for line in lines]
    hint = re.fullmatch(r'"?sep=([\t -~])"?\W*', texts[0], re.IGNORECASE)
    candidates = []
    for delimiter in context.options.delimiter or (hint[1] if hint else DELIMITERS):
        rows = [next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), []) for text in texts]
        index, score = best_header(context.source, rows)
        candidates.append((score, len(rows[index]), delimiter, index, rows[index]))
    _, _, context.delimiter, index, header = max(candidates, key=lambda candidate: candidate[:2])
    return [name.strip() for name in header], block[sum(len(line) + 1 for line in lines[: index + 1]) :], index + 2


def _explain_missing_header(context: Context, block: bytes, header: list[str]) -> None:
    lines = block.split(b"\n", limits.HEADER_ROWS + limits.HEADER_ROWS_EXPLAINED)[limits.HEADER_ROWS :]
    delimiters = f"[{re.escape(context.options.delimiter or DELIMITERS)}]"
    rows = (re.split(delimiters, line[:10_000].decode(errors="replace")) for line in lines)
    refuse_late_header(context, rows, matches(context.source, header))


def _strictly(block: bytes, delimiter: str, width: int, layout: Layout, row: int) -> pl.DataFrame | None:
    """The block at full speed, or None if any line of it is irregular."""
    quoted = b'"' in block
    if quoted and (block.count(b'"') % 2 or f'{delimiter} "'.encode() in block):
        return None
    names = [str(position) for position in range(width)]
    lines = count_of(b"\n", block) + (not block.endswith(b"\n"))
    if not quoted and width <= 2 * len(layout.used()) and count_of(delimiter.encode(), block) == (width - 1) * lines:
        # Polars is quicker, but pads a short line. It refuses a long one, so by that count there is no short one.
        with suppress(pl.exceptions.PolarsError):
            schema = dict.fromkeys(names, pl.String)
            frame = pl.read_csv(block, has_header=False, separator=delimiter, schema=schema, quote_char=None)
            if frame.height == lines:
                cells = {position: frame[names[position]].rechunk() for position in layout.used()}
                return layout.apply(cells, pl.int_range(row, row + lines, eager=True))
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(block),
            arrow_csv.ReadOptions(column_names=names, block_size=2 * limits.LINE_BYTES),
            arrow_csv.ParseOptions(delimiter=delimiter, newlines_in_values=quoted, ignore_empty_lines=False),
            arrow_csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()),
                include_columns=[names[position] for position in layout.used()],
                null_values=[""],
                strings_can_be_null=True,
            ),
        )
    except pa.ArrowInvalid:
        return None
    if quoted and table.num_rows != lines:
        return None  # a cell spans lines: two stray quotes could have swallowed rows
    cells = {int(name): pl.Series(table[name]) for name in table.column_names}
    return layout.apply(cells, pl.int_range(row, row + table.num_rows, eager=True))


def _forgivingly(context: Context, block: bytes, header: list[str], layout: Layout, row: int) -> pl.DataFrame:
    """The block a line at a time, marking the lines that have too many cells or too few."""
    delimiter = context.delimiter or ","
    records: list[list[str]] = []
    text = re.sub(rf'" +(?=[{re.escape(delimiter)}\n])', '"', block.decode())
    try:
        records.extend(csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error as error:
        remedy = "Close the quote, and double any quote inside a quoted cell"
        raise context.refusal(f"has a stray quote ({error})", remedy, f"row {row + len(records):,}") from error
    required = {column.name for column in context.source.table.columns if not column.optional}
    least = 1 + max((max(at) for name, at in layout.positions.items() if name in required), default=0)
    width = len(header)

    def fault(index: int, cells: list[str]) -> str | None:
        if any(cell.strip() for cell in cells[width:]):
            return "has more cells than the header"
        cut_off = index == len(records) - 1 and not block.endswith(b"\n")
        needed = 1 + max(layout.used(), default=0) if cut_off else least
        return "has fewer cells than the header" if len(cells) < needed and "".join(cells).strip() else None

    faults = [fault(index, cells) for index, cells in enumerate(records)]
    cells = {
        at: pl.Series([record[at] or None if at < len(record) else None for record in records], dtype=pl.String)
        for at in layout.used()
    }
    lines = [delimiter.join(record) if why else None for record, why in zip(records, faults, strict=True)]
    return layout.apply(cells, pl.int_range(row, row + len(records), eager=True)).with_columns(
        pl.Series(MALFORMED, faults, dtype=pl.String), pl.Series(LINE, lines, dtype=pl.String)
    )
