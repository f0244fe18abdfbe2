"""Signs that a log is being misread: in the wrong zone, or in the wrong units."""

import math
from collections import defaultdict
from collections.abc import Iterator
from datetime import date

import polars as pl

from surveillance.core.formatting import counted, some
from surveillance.core.units import HOUR
from surveillance.quality.caveats import Caveat, serious
from surveillance.quality.feeds import with_sessions
from surveillance.venue.calendar import TradingDay
from surveillance.venue.daily_facts import Facts
from surveillance.venue.model import Venue

_ENOUGH_ROWS = 20  # for their hours to say anything
_SHIFT_HOURS = 0.75  # short of the hour by which zones usually differ
_ROUND_LOT = 100
_NEAR_A_POWER = 0.15  # of ten, in its exponent: within about 40%


def about_misreads(venue: Venue, days: list[TradingDay], facts: Facts, counts: pl.DataFrame) -> Iterator[Caveat]:
    coverage = with_sessions(facts["coverage"], days).filter(pl.col("used") > 0).collect()
    for (table,), rows in coverage.group_by("table", maintain_order=True):
        yield from _hours_off(str(table), rows)
    elsewhere = counts.filter(pl.col("read") > 0, pl.col("read") == pl.col("outside_period"))
    for table, read in elsewhere.select("table", "read").iter_rows():
        text = f"{table}: none of its {read:,} rows is on a trading day of the period."
        yield serious("hours_off", text, "Check its dates.")
    if venue.programme.uses_primary:
        priced = facts["underlyings_daily"].filter(pl.col("typical_primary_bid") > 0).collect()
        duties = venue.duties(days[-1].date)
        if any(duty.min_size.or_primary for duty in duties):
            yield from _sizes_in_lots(priced)
        follows_primary = any(duty.min_size.or_primary or duty.max_distance for duty in duties)
        yield from _price_scale(priced, follows_primary, venue.programme.currency)


def _hours_off(table: str, days: pl.DataFrame) -> Iterator[Caveat]:
    used, inside = days.select("used", "in_hours").sum().row(0)
    starts_late = days.select((pl.col("first_row") - pl.col("open")).median()).item() / HOUR
    ends_late = days.select((pl.col("last_row") - pl.col("close")).median()).item() / HOUR
    shift = min(abs(starts_late), abs(ends_late))
    shifted = starts_late * ends_late > 0 and shift > _SHIFT_HOURS
    usual_share_inside = 0.95 if shifted else 0.5
    if used < _ENOUGH_ROWS or inside >= used * usual_share_inside:
        return
    text = f"{table}: {used - inside:,} of {used:,} rows are outside trading hours"
    if shifted:
        text += f", and each day's rows sit about {round(shift)} h {'late' if starts_late > 0 else 'early'}"
    remedy = f"Check the zone of its times; for times with none, set timezone under [tables.{table}] in venue.toml."
    yield serious("hours_off", f"{text}.", remedy)


def _sizes_in_lots(underlyings: pl.DataFrame) -> Iterator[Caveat]:
    sizes = underlyings.group_by("underlying").agg(pl.col("typical_primary_size").median())
    small = sizes.filter(pl.col("typical_primary_size") < _ROUND_LOT)["underlying"].sort().to_list()
    if small and len(small) * 2 >= sizes.height:
        yield serious(
            "sizes_in_lots",
            f"primary_quotes: the usual size is under {_ROUND_LOT} shares for {some(small)}.",
            f"If sizes are round lots, set lot_size = {_ROUND_LOT} under [tables.primary_quotes].",
        )


def _price_scale(underlyings: pl.DataFrame, follows_primary: bool, currency: str) -> Iterator[Caveat]:
    ratio = pl.col("typical_bid").cast(pl.Float64) / pl.col("typical_primary_bid").cast(pl.Float64)
    quoted = underlyings.filter(pl.col("typical_bid") > 0)
    by_power: dict[int, list[tuple[str, date]]] = defaultdict(list)
    for underlying, day, times in quoted.select("underlying", "date", ratio).iter_rows():
        power = round(math.log10(times))
        if power and abs(math.log10(times) - power) < _NEAR_A_POWER:
            by_power[power].append((underlying, day))
    for power, cases in sorted(by_power.items()):
        # An option is worth a fraction of its underlying, which is a tenth or a hundredth by chance on some days.
        if power < 0 and not follows_primary and len(cases) < quoted.height:
            continue
        names = sorted({name for name, _ in cases})
        days = counted(len({day for _, day in cases}), "day")
        size = f"{10 ** abs(power):,} times {'above' if power > 0 else 'below'}"
        yield serious(
            "price_scale",
            f"Dealers' prices are about {size} the primary market's for {some(names)}, on {days}.",
            f"Set price_scale for the table that is not in {currency}.",
        )
    bids = underlyings["typical_primary_bid"]
    if len(bids) and not by_power and ((bids % 1 == 0) & (bids >= 1000)).all():
        text = "primary_quotes: prices are whole numbers in the thousands."
        yield serious("price_scale", text, "If they are cents or ticks, set price_scale.")
