"""The reference tables, read and checked against each other."""

from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from fractions import Fraction

import polars as pl

from surveillance.core.errors import Faults, suggestion
from surveillance.core.units import MICRO, moment_at
from surveillance.reading import rejects
from surveillance.reading.context import Source
from surveillance.reading.schema import Table
from surveillance.reading.tables import load
from surveillance.reading.words import id_keys
from surveillance.rulebooks import Rulebook
from surveillance.venue import tables
from surveillance.venue.folder import VenueFolder

# For each column of an agreement: the rules that it may tighten, its unit, and whether more is stricter.
AGREEMENT_RULES = {
    "quote_spread": (("continuous.spread_floor",), MICRO, False),
    "quote_size": (("continuous.minimum_size",), 1, True),
    "rfq_spread": (("requests.spread_floor",), MICRO, False),
    "rfq_size": (("requests.minimum_size",), 1, True),
    "rfq_seconds": (("requests.reply_time",), 1, False),
    "spread_ratio": (("continuous.spread_ratio", "requests.spread_ratio"), 1, False),
}


@dataclass
class Reference:
    """Each table's usable rows, with ids spelt as `dealers` and `contracts` first spell them."""

    frames: dict[str, pl.DataFrame] = field(default_factory=dict)
    sources: dict[str, list[Source]] = field(default_factory=dict)  # of the tables that are supplied
    rejects: pl.DataFrame = field(default_factory=lambda: rejects.NONE)
    notes: list[str] = field(default_factory=list)

    def reject(self, table: str, column: str, bad: pl.Expr | pl.Series, reason: str, remedy: str) -> None:
        rows = self.frames[table].with_columns(_bad=bad).with_columns(pl.col("_bad").fill_null(False))
        if rows["_bad"].any():
            found = rejects.rejected(table, rows.filter("_bad").drop("_bad"), column, reason, remedy)
            self.rejects = rejects.combined([self.rejects, found])
            self.frames[table] = rows.filter(~pl.col("_bad")).drop("_bad")

    def respell(self, table: str, column: str, authority: str) -> None:
        names = self.frames[authority].select(key=id_keys(column), name=column).drop_nulls()
        names = names.unique("key", keep="first", maintain_order=True)
        spelt = id_keys(column).replace_strict(names["key"], names["name"], default=None, return_dtype=pl.String)
        self.frames[table] = self.frames[table].with_columns(spelt.fill_null(pl.col(column)).alias(column))


def load_reference(folder: VenueFolder, rulebook: Rulebook, days: tuple[date, date], faults: Faults) -> Reference:
    """Whatever could be read. Faults that spoil a whole table go to `faults`."""
    reference = Reference()
    for table in tables.REFERENCE:
        with faults.gather():
            sources = folder.sources(table)
            loaded = load(
                _as_needed(table, rulebook), [replace(s, table=_as_needed(table, rulebook)) for s in sources or ()]
            )
            reference.frames[table.name] = loaded.rows
            reference.rejects = rejects.combined([reference.rejects, loaded.rejects])
            reference.notes += loaded.notes
            if sources is not None:
                reference.sources[table.name] = sources
    read = reference.frames.keys()
    if "contracts" in read:
        _check_contracts(reference)
    if "dealers" in read:
        _reject_repeats(reference, "dealers", "dealer")
    for column, authority in (("dealer", "dealers"), ("product", "contracts")):
        if {"assignments", authority} <= read:
            _require_known(reference, column, authority)
    for column, authority in (("dealer", "dealers"), ("product", "contracts"), ("underlying", "contracts")):
        if {"exclusions", authority} <= read:
            reference.respell("exclusions", column, authority)
    if "assignments" in read:
        with faults.gather():
            _refuse_looser_agreements(reference, rulebook, days)
    if "trading_days" in read:
        _check_trading_days(reference)
    return reference


def _as_needed(table: Table, rulebook: Rulebook) -> Table:
    if table is not tables.DEALERS or "written_agreement" not in rulebook.citations:
        return table
    columns = (replace(c, optional=False) if c.name == "written_agreement" else c for c in table.columns)
    return replace(table, columns=tuple(columns))


def _reject_repeats(reference: Reference, table: str, column: str) -> None:
    reference.reject(table, column, ~id_keys(column).is_first_distinct(), "is listed twice", "Keep one row for it")


def _check_contracts(reference: Reference) -> None:
    _reject_repeats(reference, "contracts", "contract")
    reference.respell("contracts", "product", "contracts")
    reference.respell("contracts", "underlying", "contracts")
    other = pl.col("underlying").ne_missing(pl.col("underlying").first().over("product"))
    reason = "is not the underlying of the product's first contract"
    reference.reject("contracts", "underlying", other, reason, "Give each product one underlying")


def _require_known(reference: Reference, column: str, authority: str) -> None:
    reference.respell("assignments", column, authority)
    known = reference.frames[authority][column].unique(maintain_order=True).to_list()
    unknown = reference.frames["assignments"].filter(~pl.col(column).is_in(known))[column].unique(maintain_order=True)
    reason = f"is not a {column} in {authority}"
    for name in unknown.head(20):
        remedy = f"{suggestion(name, known)}, or add it to {authority}"
        reference.reject("assignments", column, pl.col(column) == name, reason, remedy)
    reference.reject("assignments", column, ~pl.col(column).is_in(known), reason, f"Add it to {authority}")


def _refuse_looser_agreements(reference: Reference, rulebook: Rulebook, days: tuple[date, date]) -> None:
    for column, (keys, unit, more_is_stricter) in AGREEMENT_RULES.items():
        looser: dict[str, list[int]] = {}
        rows = reference.frames["assignments"].select(column, "start", "end").with_row_index()
        for index, agreed, start, end in rows.drop_nulls(column).iter_rows():
            first, last = max(start or days[0], days[0]), min(end or days[1], days[1])
            for key in keys:
                changes = {
                    day
                    for rule in rulebook.rules[key]
                    for day in (rule.start, rule.until and rule.until + timedelta(1))
                }
                for day in sorted(day for day in {first, *changes} if day and first <= day <= last):
                    rule, value = rulebook.on(key, day), Fraction(agreed) / unit
                    if value < rule.value if more_is_stricter else value > rule.value:
                        looser.setdefault(f"is looser than the {rule.shown} of {rule.citation}", []).append(index)
        if looser:
            reason = next(iter(looser))
            bad = rows["index"].is_in([index for indexes in looser.values() for index in indexes])
            _reject_agreed(reference, column, unit, bad, reason)


def _reject_agreed(reference: Reference, column: str, unit: int, bad: pl.Series, reason: str) -> None:
    before = reference.rejects.height
    reference.reject("assignments", column, bad, reason, "An agreement may only be stricter; tighten or blank it")
    # Shown as it was typed, not in the units that are used inside.
    typed = (pl.col("value").cast(pl.Decimal(38, 12)) / unit).cast(pl.String).str.replace(r"\.?0+$", "")
    reference.rejects = pl.concat(
        [reference.rejects.head(before), reference.rejects.slice(before).with_columns(value=typed)]
    )


def _check_trading_days(reference: Reference) -> None:
    _reject_repeats(reference, "trading_days", "date")
    days = reference.frames["trading_days"] = reference.frames["trading_days"].sort("date")
    astray = [abs((moment_at(close).date() - day).days) > 1 for day, close in days.select("date", "close").iter_rows()]
    reason = "is more than a day from its close"
    reference.reject("trading_days", "date", pl.Series(astray, dtype=pl.Boolean), reason, "Correct one of the two")
    overlaps = pl.col("open") < pl.col("close").cum_max().shift(1)
    reference.reject("trading_days", "date", overlaps, "opens before the day before has closed", "Correct the times")
