"""What Arrow does not check as it decodes Parquet. Polars trusts Arrow's arrays, and crashes on unsound ones."""

from typing import Any

import numpy as np
import pyarrow as pa

from surveillance.core.errors import InputError
from surveillance.reading.context import Context


def require_sound(context: Context, batch: Any) -> None:
    """Text must be UTF-8, and a code must be inside its dictionary."""
    if not batch.num_rows:
        return
    for name, column in zip(batch.schema.names, batch.columns, strict=True):
        is_coded = pa.types.is_dictionary(column.type)
        values = column.dictionary if is_coded else column
        if is_coded and not _are_below(column.indices, len(values)):
            raise pa.ArrowInvalid("a code is outside its dictionary")
        if pa.types.is_primitive(values.type) or pa.types.is_decimal(values.type):
            continue
        try:
            values.validate(full=True)
        except pa.ArrowInvalid as error:
            raise not_text(context, name) from error


def not_text(context: Context, column: str) -> InputError:
    problem = "holds bytes that are not UTF-8 text"
    return context.refusal(problem, "Copy it again, or export it with its text in UTF-8", f"column {column}")


def _are_below(codes: Any, end: int) -> bool:
    """Read without their sign, negative codes are large. What lies under a null is looked at only if it may matter."""
    width = codes.type.byte_width
    unsigned = np.frombuffer(codes.buffers()[1], f"u{width}", len(codes), width * codes.offset)
    if unsigned.max(initial=0) < end or codes.null_count == len(codes):
        return True
    return bool(codes.null_count) and _are_below(codes.drop_null(), end)
