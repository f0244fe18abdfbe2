"""The worked cases and real samples that may sit beside the checkout. They are not the project's to distribute."""

from datetime import date
from pathlib import Path

import polars as pl
import pytest

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared"
DATA = SHARED / "data"
CASES = sorted(path.name for path in (SHARED / "cases").glob("*")) or ["absent"]
PROGRAMMES = sorted(path.name for path in (SHARED / "programmes").glob("*")) or ["absent"]
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the outside cases and real samples are not here")


def venue_of(case):
    return SHARED / "cases" / case / "venue"


def period_of(case):
    _, first, _, last = (SHARED / "cases" / case / "period").read_text().split()
    return {"first": date.fromisoformat(first), "last": date.fromisoformat(last)}


def assert_matches(review, case, expected="expected"):
    files = sorted((SHARED / "cases" / case / expected).glob("*.csv"))
    assert files
    for file in files:
        wanted = pl.read_csv(file, infer_schema=False)
        found = review.table(file.stem).select(pl.col(wanted.columns).cast(pl.String))
        assert found.sort(pl.all()).rows() == wanted.sort(pl.all()).rows(), file.name
