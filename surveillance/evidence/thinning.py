"""Fewer ticks than a day holds, chosen so that a chart of them looks the same and hides no breach."""

import polars as pl

_START_NS = pl.col("start").dt.epoch("ns")


def between(ticks: pl.DataFrame, start_ns: int, end_ns: int) -> pl.DataFrame:
    """Those in force at some instant of the range. `ticks` are in order and do not overlap."""
    first = ticks["end"].to_physical().search_sorted(start_ns, side="right")
    past_last = ticks["start"].to_physical().search_sorted(end_ns, side="left")
    return ticks.slice(first, max(0, past_last - first))


def thinned(ticks: pl.DataFrame, start_ns: int, end_ns: int, slots: int) -> pl.DataFrame:
    """The range's ticks, or a few from each of `slots` equal parts of it if there are more ticks than slots.

    A part keeps the first tick of every state in it, those at the extremes of spread and limit, and its last tick.
    So a line that steps at each kept tick is exact between parts, and shows every state in the part where it arose.
    Each is a real tick, with `until` the start of the next one kept and `stands_for` the ticks up to there.
    """
    rows = between(ticks, start_ns, end_ns)
    places = pl.int_range(rows.height, eager=True)
    if rows.height > slots:
        slot_ns = -((start_ns - end_ns) // slots)
        places = _places_to_keep(rows, start_ns, slot_ns)
    return rows[places].with_columns(
        until=pl.col("start").shift(-1).fill_null(pl.col("end")),
        stands_for=places.shift(-1, fill_value=rows.height) - places,
    )


def _places_to_keep(rows: pl.DataFrame, start_ns: int, slot_ns: int) -> pl.Series:
    slotted = rows.select(
        "shown_as",
        place=pl.int_range(pl.len()),
        slot=(_START_NS - start_ns) // slot_ns,
        spread=(pl.col("ask") - pl.col("bid")).to_physical().cast(pl.Int64),
        limit=pl.col("max_spread").to_physical().cast(pl.Int64),
    )
    place = pl.col("place")
    first_of_each_state = slotted.group_by("slot", "shown_as").agg(place.first())["place"]
    extremes = slotted.group_by("slot").agg(
        last=place.last(),
        widest=place.get(pl.col("spread").arg_max()),
        narrowest=place.get(pl.col("spread").arg_min()),
        loosest=place.get(pl.col("limit").arg_max()),
        tightest=place.get(pl.col("limit").arg_min()),
    )
    return pl.concat([first_of_each_state, *extremes.drop("slot")]).drop_nulls().unique().sort()
