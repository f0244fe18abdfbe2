"""A new venue: commented settings, and tables that have only their headers."""

import os
from pathlib import Path

from surveillance.core import storage
from surveillance.core.errors import refusal
from surveillance.reading.headers import header_key
from surveillance.reading.tables import stem
from surveillance.rulebooks.policy import DEFAULTS
from surveillance.venue import tables
from surveillance.venue.settings import FILE_NAME, FORMAT_VERSION

TEMPLATES = "templates"
# With no rows these would say that nothing happened, which is not the same as not being supplied.
_SET_ASIDE = (tables.RFQS, tables.RFQ_RESPONSES, tables.TRADES, tables.MARKET_QUOTES, tables.TRADING_DAYS)
_POLICY_NOTES = {
    "continuous_presence": 'what "continuous ... throughout the trading day" tolerates',
    "response_rate": "NQLX only: its text gives no rate",
    "products_required": "NQLX only: the share of a dealer's tested products that must pass",
    "near_best": 'dollars: "at or near the best market"',
    "activity_basis": 'CBOT (c)(3): test activity over the "quarter", "daily" or "both"',
    "standing_quote_answers": "a conforming quote already in the book answers a request",
}
_SETTINGS = """\
# The venue's settings. Change the next five to the exchange's own.
name = "My Futures Exchange"
rulebook = "cbot"             # "cbot", "nqlx", or the path of a rulebook file
timezone = "America/Chicago"  # times that carry no zone are in this one
open = "08:30"                # local time
close = "15:00"
# commencement = 2023-06-01   # the first day of security futures trading
format_version = {version}

# Choices that the rules leave to the exchange, shown at their defaults. A report marks each one set here.
[policy]
{policy}

# Only for files that are ambiguous; a message will name the setting.
[read]
# date_order = "mdy"          # 03/04/2024 is March 4; with "dmy" it is 3 April
# decimal = "."               # or ","
# encoding = "cp1252"

# To read the exchange's own logs where they lie, map their columns:
# [tables.primary_quotes]
# path = "feeds/primary"
# price_scale = 10000         # units in a dollar
# lot_size = 100              # sizes are in round lots
# columns.ts = ["Date", "Time"]
# columns.underlying = "Symbol"
"""
_README = """\
These optional tables are not read from here. To supply one, fill it in and move it up beside venue.toml.

A table that is absent means "not supplied". A table with only its header means "nothing happened".
The two give different results, so move an empty table only if that is true.
"""


def init_venue(venue: str | os.PathLike[str]) -> list[Path]:
    """Start a venue, or give a folder the parts of one that it lacks. Nothing is overwritten.

    Returns the files that were written.
    """
    if os.fspath(venue).startswith(storage.S3):
        raise refusal(os.fspath(venue), "is not on a disk", "Start the venue in a local folder, then copy it")
    folder = Path(venue).expanduser()
    if folder.exists() and not folder.is_dir():
        raise refusal(folder, "is a file, not a folder", "Name a folder for the venue")
    folder.mkdir(parents=True, exist_ok=True)
    entries = [path.name for path in folder.iterdir()]
    if {FILE_NAME, f"{FILE_NAME}.txt"} & set(entries):
        raise refusal(folder, f"has a {FILE_NAME} already, and nothing was changed", "Edit it, or name a new folder")
    present = {header_key(stem(name)) for name in entries}
    files = {Path(TEMPLATES, "README.txt"): _README}
    for table in tables.BY_NAME.values():
        if header_key(table.name) not in present:
            names = [column.name for column in table.columns if column not in tables.AGREEMENT_COLUMNS]
            files[Path(TEMPLATES if table in _SET_ASIDE else "", f"{table.name}.csv")] = ",".join(names) + "\n"
    files[Path(FILE_NAME)] = _SETTINGS.format(version=FORMAT_VERSION, policy=_policy_lines())  # last: it marks a venue
    written = []
    for path, text in ((folder / name, text) for name, text in files.items()):
        path.parent.mkdir(exist_ok=True)
        if not os.path.lexists(path):
            with path.open("x", encoding="utf-8") as stream:
                stream.write(text)
            written.append(path)
    return sorted(written)


def _policy_lines() -> str:
    def spelt(value: object) -> str:
        return f'"{value}"' if isinstance(value, str) else str(value).lower()

    settings = {key: f"# {key} = {spelt(value)}" for key, value in DEFAULTS["policy"].items()}
    return "\n".join(
        f"{line:<33}# {_POLICY_NOTES[key]}" if key in _POLICY_NOTES else line for key, line in settings.items()
    )
