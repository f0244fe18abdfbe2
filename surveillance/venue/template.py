"""A new venue: commented settings, and tables that have only their headers."""

import json
import os
from pathlib import Path
from typing import get_args

from surveillance.core import storage
from surveillance.core.errors import refusal
from surveillance.core.folders import require_outside_reviews
from surveillance.reading.headers import header_key
from surveillance.reading.listing import stem
from surveillance.reading.schema import Table
from surveillance.rulebooks.book import ProgrammeBook, load_programme
from surveillance.rulebooks.own_policies import about_policy, defaults_under, policies_of
from surveillance.rulebooks.policy import ABOUT
from surveillance.rulebooks.programme import Programme
from surveillance.rulebooks.vocabulary import Requirement
from surveillance.venue import tables
from surveillance.venue.agreements import AGREED_TERMS
from surveillance.venue.needs import as_needed
from surveillance.venue.settings import FILE_NAME, FORMAT_VERSION

TEMPLATES = "templates"
_USUAL_RULEBOOK = "cbot"
# The others are set aside. With no rows most would say that nothing happened, which is not "not supplied".
_IN_PLACE = ("contracts", "dealers", "assignments", "exclusions", "quotes", "primary_quotes")
_SETTINGS = """\
# The venue's settings. Change the next five to the exchange's own.
name = "My Exchange"
{rulebook:<29} # "cbot", "nqlx", "rts8", or the path of a programme file
timezone = "America/Chicago"  # times that carry no zone are in this one
open = "08:30"                # local time
close = "15:00"
# calendar = "XNYS"           # the market whose holidays it keeps, such as XETR or XLON
# carry_overnight = false     # true if quotes and orders rest from one day to the next
{commencement}format_version = {version}

# Choices that the rules leave to the exchange, shown at their defaults. A report marks each one set here.
[policy]
{policy}

# Only for files that are ambiguous; a message will name the setting.
[read]
# date_order = "mdy"          # 03/04/2024 is March 4; with "dmy" it is 3 April
# decimal = "."               # or ","
# encoding = "cp1252"

# To read the exchange's own logs where they lie, map their columns:
# [tables.quotes]
# path = "feeds/quotes"
# price_scale = 10000         # units in one of the currency
# lot_size = 100              # sizes are in round lots
# columns.ts = ["Date", "Time"]
# columns.contract = "Symbol"
"""
_COMMENCEMENT = "# commencement = 2023-06-01   # the first day of security futures trading\n"
_README = """\
These optional tables are not read from here. To supply one, fill it in and move it up beside venue.toml.
orders.csv may take the place of quotes.csv.

A table that is absent means "not supplied". A table with only its header means "nothing happened".
The two give different results, so move an empty table only if that is true.
"""


def init_venue(venue: str | os.PathLike[str], rulebook: str | os.PathLike[str] | None = None) -> list[Path]:
    """Start a venue, or give a folder the parts of one that it lacks. Nothing is overwritten.

    With a `rulebook`, by name or as a file, only the tables, columns and policies that it uses are written. With none,
    the venue suits both cbot and nqlx. Returns the files that were written.
    """
    folder = _new_folder(venue)
    book = load_programme(rulebook or _USUAL_RULEBOOK)
    programmes = [book.programme] if rulebook else [book.programme, load_programme("nqlx").programme]
    folder.mkdir(parents=True, exist_ok=True)
    present = {header_key(stem(path.name)) for path in folder.iterdir()}
    files = {Path(TEMPLATES, "README.txt"): _README}
    for table in tables.BY_NAME.values():
        columns = _header(table, programmes)
        if columns and header_key(table.name) not in present:
            files[Path("" if table.name in _IN_PLACE else TEMPLATES, f"{table.name}.csv")] = ",".join(columns) + "\n"
    files[Path(FILE_NAME)] = _settings(_name_from(folder, book), programmes)  # last: it marks a venue
    written = []
    for name, text in files.items():
        path = folder / name
        path.parent.mkdir(exist_ok=True)
        if not os.path.lexists(path):
            with path.open("x", encoding="utf-8") as stream:
                stream.write(text)
            written.append(path)
    return sorted(written)


def _new_folder(venue: str | os.PathLike[str]) -> Path:
    if os.fspath(venue).startswith(storage.S3):
        raise refusal(os.fspath(venue), "is not on a disk", "Start the venue in a local folder, then copy it")
    folder = Path(venue).expanduser()
    if folder.exists() and not folder.is_dir():
        raise refusal(folder, "is a file, not a folder", "Name a folder for the venue")
    require_outside_reviews(folder, itself=True)
    if any(os.path.lexists(folder / name) for name in (FILE_NAME, f"{FILE_NAME}.txt")):
        raise refusal(folder, f"has a {FILE_NAME} already, and nothing was changed", "Edit it, or name a new folder")
    return folder


def _name_from(folder: Path, book: ProgrammeBook) -> str:
    """How venue.toml names the programme. A file inside the folder moves with it."""
    if not book.files:
        return book.name
    place = storage.absolute(book.name)
    home = storage.absolute(folder)
    return Path(place).relative_to(home).as_posix() if Path(place).is_relative_to(home) else place


def _header(table: Table, programmes: list[Programme]) -> list[str]:
    used = {name for programme in programmes for name in _columns_used(table, programme)}
    return [name for name in as_needed(table, programmes[0]).names() if name in used]


def _columns_used(table: Table, programme: Programme) -> list[str]:
    if table in tables.LOGS and table.name not in programme.logs:
        return []
    columns = as_needed(table, programme).columns
    needless = _needless_columns(table, programme)
    return [column.name for column in columns if not column.optional or column.name not in needless]


def _needless_columns(table: Table, programme: Programme) -> set[str]:
    """The optional columns that the programme never reads, or that few venues need."""
    tests = programme.tests.values()
    if table is tables.CONTRACTS:
        needed = dict.fromkeys(("underlying", "tick", "delivery_month", "obligated"), False)
        needed |= dict.fromkeys(programme.contract_columns, True)
    elif table is tables.DEALERS:
        needed = dict.fromkeys(get_args(Requirement), False)
        needed["assignment"] = any(test.block == "limited_assignment" for test in tests)
        needed["paths"] = programme.paths_by_agreement
    elif table is tables.ASSIGNMENTS:
        needed = dict.fromkeys(AGREED_TERMS, False)
        needed["rfq_months"] = any(test.only_rfq_months for test in tests)
    else:
        needed = {}
    return {name for name, is_needed in needed.items() if not is_needed}


def _settings(rulebook: str, programmes: list[Programme]) -> str:
    policies = {name: _policy_lines(programme, name) for programme in programmes for name in policies_of(programme)}
    in_order = sorted(policies, key=lambda name: list(ABOUT).index(name) if name in ABOUT else -1)
    counts_volume = any(test.block == "share_of_volume" for test in programmes[0].tests.values())
    return _SETTINGS.format(
        rulebook=f"rulebook = {json.dumps(rulebook, ensure_ascii=False)}",
        commencement=_COMMENCEMENT if counts_volume else "",
        version=FORMAT_VERSION,
        policy="\n".join(policies[name] for name in in_order),
    )


def _policy_lines(programme: Programme, name: str) -> str:
    about = " ".join(about_policy(programme, name).split())
    default = defaults_under(programme).get(name)
    if default is None:
        return f"# REQUIRED, with no default: {about}\n# {name} ="
    spelt = json.dumps(default) if isinstance(default, str | bool) else str(default)
    return f"{f'# {name} = {spelt}':<32} # {about}"
