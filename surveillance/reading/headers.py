"""Which of a file's columns is which of the table's."""

import difflib
import itertools
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from urllib.parse import unquote

import polars as pl

from surveillance.core.errors import Faults
from surveillance.core.formatting import some
from surveillance.core.storage import File
from surveillance.reading import limits
from surveillance.reading.cells import trimmed
from surveillance.reading.context import Context, Source
from surveillance.reading.schema import Column, Kind

MALFORMED = "malformed"  # a raw column: why a line could not be cut into cells
LINE = "line"  # and the line itself
_AT_MIDNIGHT = r"[T ]00:00:00(\.0+)?(Z|\+00(:00)?)?$"
_DATED_TIME = r"^\d{1,4}[-/.]\d\d?[-/.]\d{1,4}[TD ]\d\d?:"
_DAY_ZERO = r"^(1899-12-3[01]|1900-01-01|1970-01-01|12/3[01]/1899|1/0/1900)[T ]"


@lru_cache(maxsize=4096)
def header_key(name: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).casefold())


@dataclass(frozen=True)
class Layout:
    positions: dict[str, tuple[int, ...]]  # the file's columns that make each of ours
    constants: dict[str, str | None]
    in_path: dict[int, str | None] = field(default_factory=dict)  # parts that the path gives, at negative positions
    instants: tuple[str, ...] = ()  # the columns that mean nothing without all of their parts

    def used(self) -> list[int]:
        return sorted({position for positions in self.positions.values() for position in positions if position >= 0})

    def apply(self, cells: dict[int, pl.Series], rows: pl.Series) -> pl.DataFrame:
        """A raw frame under our names, from the file's columns by position."""

        def repeated(value: str | None) -> pl.Series:
            return pl.repeat(value, len(rows), dtype=pl.String, eager=True)

        cells = cells | {at: repeated(value) for at, value in self.in_path.items()}
        columns = {
            name: _joined([cells[at] for at in positions], name in self.instants)
            for name, positions in self.positions.items()
        }
        columns |= {name: repeated(value) for name, value in self.constants.items()}
        return pl.DataFrame({**columns, "source_row": rows})


def _as_text(part: pl.Series) -> pl.Series:
    if part.dtype == pl.Duration:
        part = part.dt.total_nanoseconds().cast(pl.Time, strict=False)
    return trimmed(part.dt.to_string("%H:%M:%S%.9f") if part.dtype == pl.Time else part)


def _joined(parts: list[pl.Series], instant: bool) -> pl.Series:
    if len(parts) == 1:
        return parts[0]
    texts = [_as_text(part).alias(str(at)) for at, part in enumerate(parts)]
    filled = pl.any_horizontal(text.is_not_null() for text in texts)
    if instant:
        texts[0] = texts[0].str.replace(_AT_MIDNIGHT, "")  # a date is often stored as its midnight
        dated = texts[-1].str.contains(_DATED_TIME).fill_null(False)
        if dated.any():
            # A time that repeats the date stands alone. One on a spreadsheet's day zero is only a time of day.
            texts[-1] = texts[-1].str.replace(_DAY_ZERO, "")
            dated = texts[-1].str.contains(_DATED_TIME).fill_null(False)
        texts = [text.fill_null("(blank)") for text in texts]
        texts[:-1] = [text.set(dated, None) for text in texts[:-1]]
    return pl.select(pl.when(filled).then(pl.concat_str(texts, separator=" ", ignore_nulls=True))).to_series()


def _spellings(source: Source, column: Column) -> list[list[str]]:
    mapped = source.options.columns.get(column.name)
    if mapped is not None:
        return [[mapped], mapped.split("+")] if isinstance(mapped, str) else [mapped]
    return [name.split("+") for name in (column.name, *column.aliases)]


def matches(source: Source, header: Sequence[str]) -> int:
    keys = set(map(header_key, header))
    return sum(
        any(all(header_key(part) in keys for part in spelling) for spelling in _spellings(source, column))
        for column in source.table.columns
    )


def best_header(source: Source, rows: Sequence[Sequence[str]]) -> tuple[int, int]:
    """The row most like the table's header, or else the first that is not blank: its index and its score."""
    scores = [(matches(source, row[: limits.COLUMNS]), any(row), -index) for index, row in enumerate(rows)]
    score, _, index = max(scores, default=(0, False, 0))
    return -index, score


def refuse_late_header(context: Context, rows: Iterable[Sequence[str]], score_above: int) -> None:
    """If the header is among `rows`, which follow those that were searched, that is why columns seem missing."""
    source = context.source
    required = sum(not column.optional for column in source.table.columns) - len(source.options.constants)
    if score_above >= required:
        return
    for number, row in enumerate(itertools.islice(rows, limits.HEADER_ROWS_EXPLAINED), limits.HEADER_ROWS + 1):
        if len(row) > score_above and matches(source, row[: limits.COLUMNS]) > max(score_above, required // 2):
            problem = f"has its header on row {number:,}, past the limit of {limits.HEADER_ROWS} rows that are searched"
            raise context.refusal(problem, "Remove the rows above it")


def partition_values(name: str) -> dict[str, str | None]:
    """The columns that a Hive-style path gives, as in quotes/dealer=ALDER/part-0.parquet."""
    parts = (part.partition("=") for part in name.replace("\\", "/").split("/")[:-1])
    return {
        header_key(unquote(key)): None if value == "__HIVE_DEFAULT_PARTITION__" else unquote(value)
        for key, equals, value in parts
        if equals
    }


def values_outside(file: File) -> dict[str, str | None]:
    """The columns that a file's path or its Delta log gives, by header key."""
    logged = file.delta.partitions if file.delta else ()
    return partition_values(file.name) | {header_key(name): value for name, value in logged}


def _is_among(parts: list[str], keys: list[str], from_path: dict[str, str | None]) -> bool:
    return any(part in keys for part in parts) and all(part in keys or part in from_path for part in parts)


def _likeliest(wanted: str, spare: dict[str, str]) -> list[str]:
    """Unread columns that may be the wanted one: misspelt, or with a word more, as End Date is to end."""
    key = header_key(wanted)
    longer = [other for other in spare if len(key) > 2 and (other.startswith(key) or other.endswith(key))]
    return difflib.get_close_matches(key, spare, n=1, cutoff=0.8) or longer


def layout_of(context: Context, header: Sequence[str]) -> Layout:
    source, faults = context.source, Faults()
    if len(header) > limits.COLUMNS:
        problem = f"has {len(header):,} columns, over the limit of {limits.COLUMNS:,}"
        raise context.refusal(problem, "Export only the columns that are needed")
    keys = [header_key(name) for name in header]
    from_path = values_outside(source.file)
    layout = Layout({}, {}, instants=tuple(source.table.of_kind(Kind.TIME)))
    absent = []
    for column in source.table.columns:
        spellings = [[header_key(part) for part in parts] for parts in _spellings(source, column)]
        spelling = next((parts for parts in spellings if _is_among(parts, keys, from_path)), None)
        if column.name in source.options.constants:
            layout.constants[column.name] = source.options.constants[column.name]
        elif spelling:
            if any(keys.count(part) > 1 for part in spelling):
                faults.add(source.file.name, f"column {column.name}", "appears twice", "Remove or rename one")
            places = {part: keys.index(part) if part in keys else ~list(from_path).index(part) for part in spelling}
            layout.in_path.update({at: from_path[part] for part, at in places.items() if at < 0})
            layout.positions[column.name] = tuple(places.values())
        elif len(spellings[0]) == 1 and spellings[0][0] in from_path:
            layout.constants[column.name] = from_path[spellings[0][0]]
        else:
            absent.append(column)
    used = layout.used()
    spare = {key: header[at] for at, key in enumerate(keys) if at not in used and key}
    for column in absent:
        wanted = " and ".join(_spellings(source, column)[0])
        close = _likeliest(wanted, spare)
        mapping = source.how_to_set(f"columns.{column.name}", spare[close[0]] if close else "ITS_NAME")
        if not column.optional or column.name in source.options.columns:
            problem = f"is missing (the file has {some([name[:40] for name in header if name], 15) or 'no header'})"
            faults.add(source.file.name, f"column {wanted}", problem, f"Add it, or say which it is {mapping}")
        elif close:
            context.note(f"column {spare[close[0]]!r} is not read; if it is {column.name}, say so {mapping}")
    faults.raise_any()
    return layout
