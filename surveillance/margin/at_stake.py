"""The margin that a venue's dealers would owe as customers: a what-if to set beside their verdicts."""

from dataclasses import dataclass
from datetime import date

import polars as pl

from surveillance.core.errors import Faults
from surveillance.core.formatting import some
from surveillance.core.storage import File
from surveillance.margin.compute import Inputs, margin_of
from surveillance.margin.rules import Rules
from surveillance.margin.tables import INDEXES, POSITIONS
from surveillance.reading import rejects
from surveillance.reading.schema import Kind
from surveillance.reading.tables import load, require_known_columns
from surveillance.reading.words import id_key
from surveillance.venue.folder import VenueFolder
from surveillance.venue.stored import in_dollars


@dataclass(frozen=True)
class MarginAtStake:
    tables: dict[str, pl.DataFrame]  # margin_at_stake and margin_lines
    inputs: list[tuple[str, File, int]]  # each table's name, file and row count
    positions: pl.DataFrame  # as read, with prices in decimal dollars
    notes: list[str]


def margin_at_stake(
    folder: VenueFolder, dealers: list[str], rulebook_family: str, last_day: date
) -> MarginAtStake | None:
    """None if the venue has no positions table. Any bad row is an error, since a leg left out changes the figure."""
    if folder.sources(POSITIONS) is None:
        return None
    inputs = _read(folder)
    margin = margin_of(inputs, Rules.load(rulebook_family, last_day))
    spelt = {id_key(dealer): dealer for dealer in dealers}
    dealer_of = {owed.account: spelt.get(id_key(owed.account)) for owed in margin.accounts}
    notes = list(margin.notes)
    if others := [account for account, dealer in dealer_of.items() if dealer is None]:
        notes.append(f"The positions table has accounts that are not dealers, and are left out: {some(others)}.")

    def by_dealer(table: str) -> pl.DataFrame:
        dealer = pl.col("account").replace_strict(dealer_of, default=None, return_dtype=pl.String)
        rows = margin.table(table).select(dealer.alias("dealer"), pl.exclude("account"))
        return rows.drop_nulls("dealer").sort("dealer", maintain_order=True)

    totals = by_dealer("accounts").with_columns(as_of=pl.lit(last_day), rulebook=pl.lit(rulebook_family))
    tables = {
        "margin_at_stake": totals.select("dealer", "as_of", "rulebook", "initial", "maintenance"),
        "margin_lines": by_dealer("lines"),
    }
    prices = in_dollars(pl.col(POSITIONS.of_kind(Kind.PRICE)))
    return MarginAtStake(tables, inputs.files, inputs.rows[POSITIONS.name].with_columns(prices), notes)


def _read(folder: VenueFolder) -> Inputs:
    inputs = Inputs()
    faults = Faults()
    for table in (POSITIONS, INDEXES):
        with faults.gather():
            if sources := folder.sources(table):
                place = f"{folder.settings_file.name}, [tables.{table.name}]"
                require_known_columns(table, folder.settings.read_options(table.name), place)
                loaded = load(table, sources)
                faults.found += rejects.Tally().add(loaded.rejects).faults()
                inputs.add(table, loaded, [source.file for source in sources])
    faults.raise_any()
    return inputs
