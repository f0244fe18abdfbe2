from contextlib import closing
from decimal import Decimal

import numpy as np
import polars as pl
import pytest

import surveillance
from surveillance.evidence.thinning import thinned
from surveillance.evidence.ticks import TickReader
from surveillance.venue.pieces import Piece
from tests.worked import TWO_DAYS, WEEK

DAY = TWO_DAYS["first"]
MINUTE = 60 * 10**9


@pytest.fixture
def reader(worked):
    with closing(TickReader(surveillance.open_review(worked))) as reader:
        yield reader


def test_a_days_ticks_come_with_their_rows_requests_and_exclusions(reader):
    ticks = reader.ticks("alder", "acme-mar", DAY)
    assert (ticks.dealer, ticks.contract, ticks.duty) == ("ALDER", "ACME-MAR", "continuous")
    assert ticks.rows["duration_ns"].sum() == 390 * MINUTE
    assert ticks.breaches.select("state", "duration_ns").rows() == [
        ("too_wide", 10 * MINUTE),
        ("one_sided", 5 * MINUTE),
    ]
    assert ticks.requests["rfq_id"].to_list() == ["R1", "R2", "R3", "R4"]
    assert ticks.exclusions.select("kind", "source_row").rows() == [("fast_market", 2)]
    five_past_nine = ticks.day.open + 35 * MINUTE
    zoomed = ticks.thinned(five_past_nine - 1, five_past_nine + 1)
    assert zoomed.select("max_spread", "source_row", "primary_source_row").rows() == [
        (Decimal("0.2"), 3, 2),
        (Decimal("0.3"), 3, 3),
    ]
    assert ticks.between(five_past_nine, five_past_nine + 1).height == 1
    assert ticks.thinned(0, 1).is_empty()


def test_another_zoom_reads_no_log(reader, monkeypatch):
    reader.ticks("ALDER", "ACME-MAR", DAY)
    monkeypatch.setattr(Piece, "decoded", lambda piece: pytest.fail("a tick was read"))
    assert reader.ticks("ALDER", "ACME-MAR", DAY, "continuous").thinned(slots=2).height


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (("ALDER", "BOLT-MAR", DAY), "no duty of ALDER"),
        (("ALDER", "ACME-MAR", DAY, "quoting"), "no duty 'quoting'"),
        (("ALDER", "ACME-MAR", WEEK["first"]), "not a trading day"),
    ],
)
def test_what_is_not_there_is_a_clear_error(reader, arguments, said):
    with pytest.raises(surveillance.InputError, match=said):
        reader.ticks(*arguments)


@pytest.mark.slow
def test_no_other_days_file_is_opened(week, tmp_path):
    review = surveillance.review(week, **WEEK, out=tmp_path / "out")
    row = review.quoting_daily.filter(date=WEEK["last"]).sort("ok_ns").row(-1, named=True)
    for path in week.glob("*/*.parquet"):
        if path.stem != str(WEEK["last"]):
            path.unlink()
    with closing(TickReader(review)) as reader:
        ticks = reader.ticks(row["dealer"], row["contract"], WEEK["last"])
    assert ticks.rows.filter(state="ok")["duration_ns"].sum() == row["ok_ns"] > 0


@pytest.mark.parametrize("seed", range(5))
def test_thinning_keeps_every_state_and_the_widest_spread_of_each_slot(seed):
    random = np.random.default_rng(seed)
    count, slots = 5_000, 20
    edges = random.choice([1, 1, 50, 9_000], count + 1, p=[0.5, 0.3, 0.199, 0.001]).cumsum()
    states = random.choice(["ok", "too_wide", "absent", "unknown"], count, p=[0.994, 0.002, 0.002, 0.002])
    spreads = random.integers(1, 10_000, count)
    ticks = pl.DataFrame({"start": edges[:-1], "end": edges[1:], "shown_as": states, "ask": spreads}).with_columns(
        pl.col("start", "end").cast(pl.Datetime("ns", "UTC")),
        ask=pl.when(pl.col("shown_as") != "absent").then("ask"),
        bid=0,
        max_spread=5,
    )
    start = int(edges[100]) + 1
    slot_ns = int(edges[-100] - start) // slots
    kept = thinned(ticks, start, start + slots * slot_ns, slots)
    assert kept.height < 9 * slots
    for low in range(start, start + slots * slot_ns, slot_ns):
        began_in_time = pl.col("start").dt.epoch("ns") < low + slot_ns
        whole = ticks.filter(began_in_time, pl.col("end").dt.epoch("ns") > low)
        drawn = kept.filter(began_in_time, pl.col("until").dt.epoch("ns") > low)
        assert set(drawn["shown_as"]) == set(whole["shown_as"])
        assert drawn["ask"].max() == whole["ask"].max()
    in_range = (edges[1:] > start) & (edges[:-1] < start + slots * slot_ns)
    assert kept["stands_for"].sum() == in_range.sum()
