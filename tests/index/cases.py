"""Writes out the worked cases in fixtures/index. Their format is in its README."""

import csv
import tomllib
from datetime import date, timedelta
from decimal import Decimal
from pathlib import Path

import holidays

FIXTURES = Path(__file__).parents[2] / "fixtures" / "index"
_NYSE = holidays.financial_holidays("XNYS")


def read_case(name):
    return tomllib.loads((FIXTURES / f"{name}.toml").read_text(encoding="utf-8"), parse_float=Decimal)


def daily_text(spans):
    header, *rows = csv.reader(spans.splitlines())
    cells = {}
    for first, last, symbols, *figures in rows:
        day = date.fromisoformat(first)
        while day <= date.fromisoformat(last):
            if _NYSE.is_working_day(day):
                cells |= {(str(day), symbol): figures for symbol in symbols.split()}
            day += timedelta(1)
    lines = [["date", *header[2:]], *([*key, *figures] for key, figures in cells.items())]
    return "".join(",".join(line) + "\n" for line in lines)


def write_case(name, folder):
    case = read_case(name)
    files = case.get("files", {}) | {file: daily_text(spans) for file, spans in case.get("spans", {}).items()}
    for file, text in files.items():
        (folder / file).write_text(text, encoding="utf-8")
    return case
