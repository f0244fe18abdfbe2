"""Tables and values as JSON and CSV. Decimals stay exact, times keep their nanoseconds, and text stays text."""

import json
import math
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

import polars as pl

_FORMULA = r"^[\s]*[=+\-@]|^[\t\r]"
_CONTROL_CODES = (*range(0x20), *range(0x7F, 0xA0), *range(0x202A, 0x202F), *range(0x2066, 0x206A))
_CONTROLS = [chr(code) for code in _CONTROL_CODES]


def with_text_times(frame: pl.DataFrame) -> pl.DataFrame:
    return frame.with_columns(
        pl.col(name).dt.to_string("%Y-%m-%dT%H:%M:%S%.f" + ("%:z" if dtype.time_zone else ""))
        for name, dtype in frame.schema.items()
        if isinstance(dtype, pl.Datetime)
    )


def json_text(value: Any) -> str:
    """JSON, in which a frame is a list of row objects and a Decimal is a number with all its digits."""
    if isinstance(value, pl.DataFrame):
        return json_text(with_text_times(value).to_dicts())
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{json.dumps(str(key))}: {json_text(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(json_text, value)) + "]"
    if isinstance(value, Decimal):
        return f"{value:f}"
    if isinstance(value, float) and not math.isfinite(value):
        return "null"
    return json.dumps(value, default=str)


def flat(frame: pl.DataFrame) -> pl.DataFrame:
    """With one plain value in each cell."""
    return with_text_times(frame).with_columns(
        pl.Series(name, [None if item is None else json_text(item) for item in frame[name].to_list()], pl.String)
        for name, dtype in frame.schema.items()
        if dtype.is_nested() or dtype in (pl.Duration, pl.Binary)
    )


def csv_text(frame: pl.DataFrame, header: bool = True, for_terminal: bool = False) -> str:
    """CSV in which a spreadsheet finds no formula: text that starts like one gets a leading apostrophe.

    For a terminal, control characters are spelt out too, so that no text can drive it.
    """

    def inert(text: pl.Expr) -> pl.Expr:
        if for_terminal:
            text = text.str.replace_many(_CONTROLS, [repr(control)[1:-1] for control in _CONTROLS])
        return pl.when(text.str.contains(_FORMULA)).then("'" + text).otherwise(text)

    frame = flat(frame)
    texts = [index for index, dtype in enumerate(frame.dtypes) if dtype in (pl.String, pl.Enum, pl.Categorical)]
    frame = frame.with_columns(inert(pl.nth(at).cast(pl.String)).alias(frame.columns[at]) for at in texts)
    frame.columns = pl.select(inert(pl.lit(pl.Series(frame.columns)))).to_series().to_list()
    return frame.write_csv(include_header=header)
