"""The engine against the plain reference, and against itself on the same rows laid out in other ways."""

from collections import Counter
from itertools import pairwise

import polars as pl
import pytest

import surveillance
from tests.reference.comparing import assert_equals_reference, assert_same_tables
from tests.reference.random_venues import LOGS, RandomVenue, as_csv

SEEDS = range(50)
pytestmark = pytest.mark.slow


@pytest.mark.parametrize("seed", SEEDS)
def test_the_engine_equals_the_reference(tmp_path, seed):
    assert_equals_reference(RandomVenue(seed), tmp_path, assume_complete=seed % 7 == 0)


def test_the_seeds_outgrow_the_engines_blocks_of_eight():
    venues = [RandomVenue(seed) for seed in SEEDS]
    near_tested = [venue.tables for venue in venues if venue.rulebook == "cbot"]

    def most(table, group, member):
        pairs = ({(row[group], row[member]) for row in tables[table]} for tables in near_tested)
        return max(count for found in pairs for count in Counter(name for name, _ in found).values())

    assert most("quotes", "contract", "dealer") > 24
    assert most("assignments", "product", "dealer") > 16
    assert most("contracts", "product", "contract") > 8
    assert len({str(venue.prices) for venue in venues}) == 4


def assert_same_results(first, second):
    assert_same_tables(first, second)
    for name in ("verdicts", "gaps", "holes"):
        assert first.table(name).rows() == second.table(name).rows(), name


def write_cut(venue, folder, logs):
    """Each log as a few Parquet and CSV files at several depths, cut anywhere, with small row groups."""
    venue.write(folder, **dict.fromkeys(logs))
    rng = venue.random
    for name, frame in logs.items():
        cuts = sorted([0, frame.height, *(rng.randint(0, frame.height) for _ in range(rng.randint(1, 5)))])
        for number, (start, end) in enumerate(pairwise(cuts)):
            part, file = frame[start:end], folder / name / f"part={number // 2}" / str(number)
            file.parent.mkdir(parents=True, exist_ok=True)
            if rng.random() < 0.25:
                file.with_suffix(".csv").write_text(as_csv(part), encoding="utf-8")
            else:
                part.write_parquet(file.with_suffix(".parquet"), row_group_size=rng.choice([3, 17, 1000]))
    return folder


def logs_of(venue):
    return {name: venue.frame(name) for name in LOGS if venue.tables[name] is not None}


@pytest.mark.parametrize("seed", range(100, 108))
def test_cutting_the_logs_into_other_files_changes_nothing(tmp_path, seed):
    venue = RandomVenue(seed)
    whole = surveillance.review(venue.write(tmp_path / "whole"), **venue.period)
    cut = surveillance.review(write_cut(venue, tmp_path / "cut", logs_of(venue)), **venue.period)
    assert_same_results(whole, cut)


@pytest.mark.parametrize("seed", range(200, 208))
def test_shuffling_rows_that_have_seq_changes_nothing(tmp_path, seed):
    venue = RandomVenue(seed)
    logs = logs_of(venue)
    for name in logs.keys() & {"quotes", "primary_quotes", "market_quotes"}:
        logs[name] = logs[name].sort("ts", maintain_order=True).with_columns(seq=pl.int_range(pl.len()))
    in_order = surveillance.review(venue.write(tmp_path / "in order", **logs), **venue.period)
    for name, frame in logs.items():
        if "seq" in frame.columns or name == "trades":
            logs[name] = frame.sample(fraction=1, shuffle=True, seed=seed)
    assert_same_results(in_order, surveillance.review(write_cut(venue, tmp_path / "shuffled", logs), **venue.period))
