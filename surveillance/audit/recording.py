"""Saving a review's tables, with all that is needed to explain and to verify them later."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import polars as pl

from surveillance.audit import provenance
from surveillance.engine.logs import LogFile
from surveillance.engine.measurer import Measured
from surveillance.results.manifest import Manifest
from surveillance.results.saving import save_tables
from surveillance.venue.calendar import TradingDay
from surveillance.venue.opening import OpenVenue
from surveillance.venue.stored import INSTANT

if TYPE_CHECKING:
    from surveillance.margin.at_stake import MarginAtStake


@dataclass(frozen=True)
class Inputs:
    """All that a review read."""

    opened: OpenVenue
    period_days: list[TradingDay]
    logs: list[LogFile]
    at_stake: "MarginAtStake | None"


def record(
    folder: Path, manifest: Manifest, inputs: Inputs, measured: Measured, findings: dict[str, pl.DataFrame]
) -> dict[str, bytes]:
    """Write the tables, and name the inputs in `manifest`. Returns each table's bytes."""
    tables = findings | {"rejected": measured.rejected.with_columns(pl.col("ts").cast(INSTANT))}
    as_read = provenance.reference_tables(inputs.opened, inputs.period_days)
    margin_rows = {}
    if inputs.at_stake:
        tables |= inputs.at_stake.tables
        as_read["positions"] = inputs.at_stake.positions
        margin_rows = {file: rows for _, file, rows in inputs.at_stake.inputs}
    manifest["earlier_calendar"] = [asdict(day) | {"date": str(day.date)} for day in measured.earlier_days]
    manifest["inputs"] = provenance.inputs(inputs.opened, inputs.logs, margin_rows)
    return save_tables(folder, measured.files, tables, as_read)
