"""The quotes and limits behind a finding, each traced to its file and row."""

from typing import NamedTuple

import polars as pl

from surveillance.measure.frames import dollars, fields_of, wholes
from surveillance.measure.kernels.records import UNBOUNDED, Array
from surveillance.measure.sources import Sources

Columns = dict[str, pl.Series]


class Evidence(NamedTuple):
    quotes_and_limits: Columns
    distances_and_sides: Columns  # a table has these last


def evidence_columns(evidence: Array, places: Array, sources: Sources, as_enums: bool) -> Evidence:
    """Of the EVIDENCE records at `places`."""
    fields = fields_of(evidence, places)
    columns: Columns = {}
    for prefix in ("", "primary_"):
        for side in (f"{prefix}bid", f"{prefix}ask"):
            is_present = fields[side] > 0
            columns[side] = dollars(fields[side], is_present)
            columns[f"{side}_size"] = wholes(fields[f"{side}_size"], is_present)
        columns |= sources.columns(fields[f"{prefix}source"], prefix, as_enums)

    widest = fields["widest"]
    has_limits = widest >= 0
    lacks_its_price = (widest == 0) & ((fields["bid"] == 0) | (fields["ask"] == 0))  # as a share of no bid does
    columns["max_spread"] = dollars(widest, has_limits & (widest < UNBOUNDED) & ~lacks_its_price)
    for side in ("bid", "ask"):
        too_few = fields[f"{side}_too_few"]
        columns[f"min_{side}_size"] = wholes(too_few + 1, has_limits & (too_few < UNBOUNDED))

    has_distance = fields["highest_ask"] < UNBOUNDED
    last = {name: dollars(fields[name], has_distance) for name in ("lowest_bid", "highest_ask")}
    for side in ("bid", "ask"):
        last |= sources.columns(fields[f"{side}_source"], f"{side}_", as_enums)
    return Evidence(columns, last)
