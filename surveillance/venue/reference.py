"""The reference tables, read and checked against each other."""

from dataclasses import dataclass, field, replace
from datetime import date

import polars as pl

from surveillance.core.errors import Faults, suggestion
from surveillance.core.units import moment_at
from surveillance.reading import rejects
from surveillance.reading.context import Source
from surveillance.reading.tables import load, require_known_columns
from surveillance.reading.words import id_keys
from surveillance.rulebooks.book import ProgrammeBook
from surveillance.venue import tables
from surveillance.venue.agreements import AGREED_TERMS, looser_rows
from surveillance.venue.delivery_months import delivery_month
from surveillance.venue.folder import VenueFolder
from surveillance.venue.needs import as_needed, with_unread_columns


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


def load_reference(folder: VenueFolder, rulebook: ProgrammeBook, days: tuple[date, date], faults: Faults) -> Reference:
    """Whatever could be read. Faults that spoil a whole table go to `faults`."""
    reference = Reference()
    for table in tables.REFERENCE:
        with faults.gather():
            needed = as_needed(table, rulebook.programme)
            place = f"{folder.settings_file.name}, [tables.{table.name}]"
            require_known_columns(needed, folder.settings.read_options(table.name), place)
            sources = folder.sources(table)
            loaded = load(needed, [replace(source, table=needed) for source in sources or ()])
            reference.frames[table.name] = with_unread_columns(loaded.rows, table)
            reference.rejects = rejects.combined([reference.rejects, loaded.rejects])
            reference.notes += loaded.notes
            if sources is not None:
                reference.sources[table.name] = sources
    read = reference.frames.keys()
    if "contracts" in read:
        _check_contracts(reference)
        _require_columns(reference, rulebook, faults)
    if "dealers" in read:
        _reject_repeats(reference, "dealers", "dealer")
    for column, authority in (("dealer", "dealers"), ("product", "contracts")):
        if {"assignments", authority} <= read:
            _require_known(reference, column, authority)
    for column, authority in (("dealer", "dealers"), ("product", "contracts"), ("underlying", "contracts")):
        for scoped in ("exclusions", "data_gaps"):
            if {scoped, authority} <= read:
                reference.respell(scoped, column, authority)
    if {"data_gaps", "contracts"} <= read:
        reference.respell("data_gaps", "contract", "contracts")
    if {"aliases", "dealers", "contracts"} <= read:
        _check_aliases(reference)
    if "assignments" in read:
        with faults.gather():
            _refuse_looser_agreements(reference, rulebook, days)
    if "trading_days" in read:
        _check_trading_days(reference)
    return reference


def _reject_repeats(reference: Reference, table: str, column: str) -> None:
    reference.reject(table, column, ~id_keys(column).is_first_distinct(), "is listed twice", "Keep one row for it")


def _check_contracts(reference: Reference) -> None:
    _reject_repeats(reference, "contracts", "contract")
    reference.respell("contracts", "product", "contracts")
    reference.respell("contracts", "underlying", "contracts")
    other = pl.col("underlying").ne_missing(pl.col("underlying").first().over("product"))
    reason = "is not the underlying of the product's first contract"
    reference.reject("contracts", "underlying", other, reason, "Give each product one underlying")
    written = reference.frames["contracts"]["delivery_month"].drop_nulls().unique().to_list()
    month = pl.col("delivery_month").replace(written, [delivery_month(text) for text in written])
    unreadable = pl.col("delivery_month").is_not_null() & month.is_null()
    reference.reject("contracts", "delivery_month", unreadable, "is not a month", "Write it as in 2024-03")
    reference.frames["contracts"] = reference.frames["contracts"].with_columns(month)


def _require_columns(reference: Reference, rulebook: ProgrammeBook, faults: Faults) -> None:
    """Of contracts, those that the programme refers to."""
    contracts, programme = reference.frames["contracts"], rulebook.programme
    columns = dict(programme.contract_columns)
    for name, duty in programme.duties.items():
        if duty.where.max_days_to_expiry:
            columns.setdefault("last_trade_date", f"duty.{name}.where.max_days_to_expiry")
    for column, key in columns.items():
        if contracts.height and contracts[column].is_null().all():
            problem = f"needs the column {column} of contracts, which is missing or blank"
            faults.found.append(rulebook.fault(key, problem, "Add the column, or correct the name"))
        elif column == "tick":
            lacking = pl.col("obligated").fill_null(True) & (pl.col("tick").fill_null(0) == 0)
            reference.reject("contracts", "tick", lacking, f"is blank or zero, and {key} counts ticks", "Give the tick")


def _check_aliases(reference: Reference) -> None:
    for kind, authority in (("dealer", "dealers"), ("contract", "contracts"), ("underlying", "contracts")):
        known = reference.frames[authority][kind].drop_nulls().unique(maintain_order=True)
        spelt = id_keys("id").replace(known.to_frame().select(id_keys(kind)).to_series(), known)
        of_kind = pl.col("kind") == kind
        reason = f"is not a {kind} in {authority}"
        unknown = of_kind & ~spelt.is_in(known.implode())
        reference.reject("aliases", "id", unknown, reason, f"Correct it, or add it to {authority}")
        reference.frames["aliases"] = reference.frames["aliases"].with_columns(
            id=pl.when(of_kind).then(spelt).otherwise("id")
        )
    rows = reference.frames["aliases"].with_row_index("index")
    rows = rows.with_columns(
        pl.col("start").fill_null(date.min), pl.col("end").fill_null(date.max), key=id_keys("alias")
    )
    pairs = rows.join(rows, on=["kind", "key"]).filter(
        pl.col("id") != pl.col("id_right"),
        pl.col("index") > pl.col("index_right"),
        pl.col("start") <= pl.col("end_right"),
        pl.col("end") >= pl.col("start_right"),
    )
    torn = rows["index"].is_in(pairs["index"].implode())
    reference.reject("aliases", "alias", torn, "stands for two ids on one day", "Keep one, or give them dates")


def _require_known(reference: Reference, column: str, authority: str) -> None:
    reference.respell("assignments", column, authority)
    known = reference.frames[authority][column].unique(maintain_order=True).to_list()
    unknown = reference.frames["assignments"].filter(~pl.col(column).is_in(known))[column].unique(maintain_order=True)
    reason = f"is not a {column} in {authority}"
    for name in unknown.head(20):
        remedy = f"{suggestion(name, known)}, or add it to {authority}"
        reference.reject("assignments", column, pl.col(column) == name, reason, remedy)
    reference.reject("assignments", column, ~pl.col(column).is_in(known), reason, f"Add it to {authority}")


def _refuse_looser_agreements(reference: Reference, rulebook: ProgrammeBook, days: tuple[date, date]) -> None:
    for column, term in AGREED_TERMS.items():
        assignments = reference.frames["assignments"]
        if looser := looser_rows(assignments, column, rulebook, *days):
            rule = next(iter(looser.values()))
            bad = pl.Series([index in looser for index in range(assignments.height)])
            _reject_agreed(reference, column, term.per_unit, bad, f"is looser than the {rule.shown} of {rule.citation}")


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
