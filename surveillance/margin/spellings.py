"""Names that are nearly the same. They are kept apart, which changes what offsets what, so the user is told."""

from collections.abc import Iterator, Mapping

import polars as pl

from surveillance.core.formatting import some
from surveillance.reading.words import spelt_alike

_NAMES = {
    "accounts": ("account",),
    "owners": ("owner",),
    "underlyings": ("underlying", "index", "component"),
    "markets": ("market",),
    "product groups": ("product_group",),
    "spreads": ("spread",),
}


def look_alikes(tables: Mapping[str, pl.DataFrame]) -> Iterator[str]:
    for what, columns in _NAMES.items():
        held = (rows[column] for rows in tables.values() for column in columns if column in rows.columns)
        if pairs := spelt_alike(name for names in held for name in names.drop_nulls().unique(maintain_order=True)):
            yield f"These {what} are spelt almost alike, and are taken to be different: {some(pairs)}."
