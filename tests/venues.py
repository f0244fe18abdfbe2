"""Writes small venue folders from text.

The default venue has one product with three months and one dealer, ALDER, whose quotes conform all through
2 January 2024 under either rulebook:

    review(write_venue(tmp_path / "venue", settings='rulebook = "nqlx"', rfqs="ts,rfq_id,contract"), **ONE_DAY)
"""

import tomllib
from datetime import date
from pathlib import Path
from textwrap import dedent

import polars as pl

FIXTURES = Path(__file__).parents[1] / "fixtures" / "review"
DAY = date(2024, 1, 2)
ONE_DAY = {"first": DAY, "last": DAY}
SETTINGS = {
    "name": "Example Futures Exchange",
    "rulebook": "cbot",
    "timezone": "America/Chicago",
    "open": "08:30",
    "close": "15:00",
}
TABLES = {
    "contracts": """
        contract,product,underlying,multiplier,first_trade_date,last_trade_date
        ACME-MAR,ACME1C,ACME,100,2023-01-03,2024-03-15
        ACME-JUN,ACME1C,ACME,100,2023-01-03,2024-06-21
        ACME-SEP,ACME1C,ACME,100,2023-01-03,2024-09-20
    """,
    "dealers": """
        dealer,name,member,registration,records,written_agreement
        ALDER,Alder Trading,true,floor_trader,true,true
    """,
    "assignments": """
        dealer,product
        ALDER,ACME1C
    """,
    "quotes": """
        ts,dealer,contract,bid,bid_size,ask,ask_size
        2024-01-02 08:00:00,ALDER,ACME-MAR,50.00,10,50.10,10
        2024-01-02 08:00:00,ALDER,ACME-JUN,50.00,10,50.10,10
        2024-01-02 08:00:00,ALDER,ACME-SEP,50.00,10,50.10,10
    """,
    "primary_quotes": """
        ts,underlying,bid,bid_size,ask,ask_size
        2024-01-02 08:00:00,ACME,50.00,5000,50.02,5000
    """,
}


def write_venue(path, settings="", without=(), **tables):
    """Write a venue folder at `path`, and return the path.

    `settings` is TOML text whose keys replace the default ones; `without` names default settings to leave out.
    Each table replaces the default of its name: CSV text (indentation is removed), a Polars frame (saved as
    Parquet), a dict of file name to either (saved as a folder), or None to leave the table out.
    """
    path = Path(path)
    path.mkdir(parents=True, exist_ok=True)
    skipped = {*tomllib.loads(settings), *without}
    defaults = "".join(f'{key} = "{value}"\n' for key, value in SETTINGS.items() if key not in skipped)
    write_file(path / "venue.toml", defaults + dedent(settings))
    for name, content in (TABLES | tables).items():
        if isinstance(content, dict):
            for file, part in content.items():
                write_file(path / name / file, part)
        elif content is not None:
            write_file(path / f"{name}.{'csv' if isinstance(content, str) else 'parquet'}", content)
    return path


def read_case(name):
    """A worked case from fixtures/review, by its path there without the suffix."""
    return tomllib.loads((FIXTURES / f"{name}.toml").read_text(encoding="utf-8"))


def write_case(case, path):
    for file, text in case["files"].items():
        write_file(path / file, text)
    return path


def write_file(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    if isinstance(content, pl.DataFrame):
        content.write_parquet(path)
    else:
        path.write_text(dedent(content).strip() + "\n", encoding="utf-8")
    return path
