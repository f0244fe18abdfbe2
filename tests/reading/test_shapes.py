"""Logs that read well and would mislead, as text and as Parquet that could be read where it lies."""

from datetime import datetime, timedelta

import numpy as np
import polars as pl
import pytest

from surveillance.core import storage
from surveillance.reading.context import Context, Source
from surveillance.reading.notes import is_serious
from surveillance.reading.options import ReadOptions
from surveillance.reading.parquet import Footer, needs_copy
from surveillance.reading.tables import read_table
from surveillance.venue.tables import QUOTES, RFQ_RESPONSES, RFQS
from tests.reading.samples import saved

START = datetime(2024, 3, 5, 9)


def quotes(seconds, bid=100.02, ask=100.12, **more):
    frame = pl.DataFrame({"ts": [START + timedelta(seconds=second) for second in seconds]})
    cells = {"dealer": "A", "contract": "C", "rfq_id": "R", "bid": bid, "bid_size": 1, "ask": ask, "ask_size": 1}
    return frame.with_columns(
        (pl.Series(cell) if isinstance(cell, list) else pl.lit(cell)).alias(name)
        for name, cell in (cells | more).items()
    )


@pytest.fixture(params=["csv", "parquet"])
def read(request, tmp_path):
    """The rows and the serious notes. Parquet must be screened out exactly when it is `odd`."""

    def reader(frame, table=QUOTES, odd=True, **options):
        path = tmp_path / f"log.{request.param}"
        getattr(frame, f"write_{request.param}")(path)
        if request.param == "parquet":
            context = Context(Source(storage.require(path), table, ReadOptions(**options)))
            assert needs_copy(context, Footer(context)) == odd
        loaded = read_table(path, table, ReadOptions(**options))
        return loaded.rows, "\n".join(filter(is_serious, loaded.notes))

    return reader


def test_an_ordinary_log_is_left_alone(read):
    assert read(quotes([1, 2, 2, 1, 7, 9], bid=[None, 1.5, 2.25, 0.0, 3.0, 3.5], ask=4.0), odd=False)[1] == ""


def test_newest_first_matters_only_where_rows_share_a_time(read):
    assert "row_order=newest_first" in read(quotes([9, 5, 5, 1]))[1]
    assert read(quotes([9, 5, 4, 1]))[1] == ""
    assert read(quotes([9, 5, 5, 1], dealer=list("ABCD")))[1] == ""
    assert read(quotes([9, 5, 5, 1], seq=[4, 3, 2, 1]))[1] == ""
    assert read(quotes([9, 5, 5, 1]), odd=False, row_order="oldest_first")[1] == ""


def test_a_file_said_to_be_newest_first_applies_from_its_end(read):
    rows, warnings = read(quotes([9, 5, 5, 1]), row_order="newest_first")
    order = rows.sort("ts", "seq")["source_row"]
    assert order.is_sorted(descending=True) and warnings == ""


@pytest.mark.parametrize("none", [None, 0.0])
def test_one_side_a_row(read, none):
    assert "no row has both sides" in read(quotes([1, 2], bid=[1.5, none], ask=[none, 1.75]))[1]


def test_replies_in_whole_minutes(read):
    assert "whole minutes" in read(quotes([0, 60, 3600]), RFQ_RESPONSES)[1]
    assert read(quotes([0, 60, 3601]), RFQ_RESPONSES, odd=False)[1] == ""


def test_a_busy_log_in_whole_minutes(read):
    assert "whole minutes" in read(quotes([second // 10 * 60 for second in range(500)]))[1]


def test_requests_as_a_spreadsheet_saves_them(tmp_path):
    (note,) = read_table(saved(tmp_path, "ts,rfq_id,contract\n3/25/2024 9:07,1,C\n"), RFQS).notes
    assert is_serious(note) and "drops the seconds" in note


def test_widened_32_bit_prices_are_the_decimals_that_they_stood_for(read):
    cents = [1, 113, 10_002, 10_012, 22_381, 500_002]
    widened = [float(np.float32(price / 100)) for price in cents]
    rows, warnings = read(quotes(range(6), bid=widened, ask=widened))
    assert (rows["bid"].to_list(), warnings) == ([price * 10_000 for price in cents], "")


def test_binary_fractions_are_true_prices(read):
    rows, _ = read(quotes([1, 2], bid=[200.015625, 200.20703125], ask=300.5), odd=False)
    assert rows["bid"].to_list() == [200_015_625, 200_207_031]


def test_widened_prices_that_were_rounded_draw_a_warning(tmp_path):
    quotes([1, 2], bid=[100.019997, 100.25], ask=100.120003).write_csv(tmp_path / "q.csv")
    assert "32-bit float" in read_table(tmp_path / "q.csv", QUOTES).notes[0]
