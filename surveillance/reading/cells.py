"""Any cell as text, and what counts as a blank."""

import polars as pl

SPACES = " \t\r\n\0\xa0\u2007\u2009\u200b\u202f\u3000\ufeff"
NULL_WORDS = ("NULL", "null", "\\N", "(null)", "[NULL]", "<null>")  # as SQL tools export a null
# As R, pandas and kdb+ write a missing value. Each could be a name, so these are blank only in numbers and dates.
_MISSING_VALUES = ("na", "nan", "nat", "<na>", "none", "null", "\\n", "0n", "0np", "0nd")


def trimmed(raw: pl.Series) -> pl.Series:
    """The cells as text without outer spaces, null where blank."""
    if raw.dtype.is_float():
        return raw.fill_nan(None).cast(pl.String).str.strip_suffix(".0")
    text = raw.cast(pl.String).str.strip_chars(SPACES)
    return _blanked(text, text.is_in(["", *NULL_WORDS]))


def trimmed_value(raw: pl.Series) -> pl.Series:
    """As `trimmed`, for a column that cannot hold a name."""
    text = trimmed(raw)
    if not (text.str.len_bytes() <= max(map(len, _MISSING_VALUES))).any():
        return text
    return _blanked(text, text.str.to_lowercase().is_in(_MISSING_VALUES))


def _blanked(text: pl.Series, blank: pl.Series) -> pl.Series:
    return text.set(blank.fill_null(False), None) if blank.any() else text
