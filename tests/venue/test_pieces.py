"""Small files and row groups are read in joined batches, and each row still names its own file and row."""

from datetime import datetime

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import surveillance
from surveillance.reading import parquet
from surveillance.reading.schema import Kind
from tests.measure.days import OPEN, Days
from tests.reading.samples import one_column, rows_of
from tests.venues import ONE_DAY, write_venue


def trades(*quantities):
    rows = {"contract": "ACME-MAR", "quantity": quantities, "buyer": "ALDER", "seller": "PUBLIC"}
    return pl.DataFrame({"ts": datetime(2024, 1, 2, 10), **rows})


@pytest.mark.slow
def test_a_bad_row_among_small_files_names_its_own_file(tmp_path):
    files = {"a.parquet": trades(1, 2), "b.parquet": trades(4, 8, -16), "c.parquet": trades(32)}
    venue = write_venue(tmp_path / "venue", trades=files)
    with pytest.raises(surveillance.InputError, match=r"trades/b\.parquet, row 3, column quantity"):
        surveillance.review(venue, **ONE_DAY)
    assert surveillance.review(venue, **ONE_DAY, skip_bad_rows=True).table("volume_daily")["volume"].to_list() == [47]


def test_a_response_is_traced_to_its_own_file_and_row(tmp_path):
    def responses(*ids):
        sides = {"bid": 50.0, "bid_size": 5, "ask": 50.1, "ask_size": 5}
        return pl.DataFrame({"ts": datetime(2024, 1, 2, 10, 0, 1), "rfq_id": ids, "dealer": "ALDER", **sides})

    venue = write_venue(
        tmp_path / "venue",
        settings="policy.standing_quote_answers = false",
        rfqs="ts,rfq_id,contract\n" + "".join(f"2024-01-02 10:00:00,R{n},ACME-MAR\n" for n in (1, 2, 3)),
        rfq_responses={"a.parquet": responses("R3"), "b.parquet": responses("R1", "R2")},
    )
    assert surveillance.review(venue, **ONE_DAY).rfq_results.select("rfq_id", "source_file", "source_row").rows() == [
        ("R1", "rfq_responses/b.parquet", 1),
        ("R2", "rfq_responses/b.parquet", 2),
        ("R3", "rfq_responses/a.parquet", 1),
    ]


@pytest.mark.slow
@pytest.mark.parametrize("ordered", [False, True])
def test_files_whose_ids_together_outgrow_their_codes(tmp_path, ordered):
    """pandas gives a category of under 128 values 8-bit codes."""
    venue = write_venue(tmp_path / "venue")
    (venue / "trades").mkdir()
    for name in "abc":
        sellers = pa.array([f"{name}{n}" for n in range(100)])
        coded = pa.DictionaryArray.from_arrays(pa.array(range(100), pa.int8()), sellers, ordered=ordered)
        rows = trades(*[1] * 100).drop("seller").to_arrow().append_column("seller", coded)
        pq.write_table(rows, venue / "trades" / f"{name}.parquet")
    assert surveillance.review(venue, **ONE_DAY).table("volume_daily")["volume"].to_list() == [300]


@pytest.mark.parametrize("codes", [pa.int8(), pa.int32()])
@pytest.mark.parametrize("ordered", [False, True])
def test_row_groups_with_other_ids_for_the_same_codes(tmp_path, codes, ordered):
    """Together their ids outgrow 8-bit codes."""
    schema = pa.schema({"id": pa.string(), "value": pa.dictionary(codes, pa.string(), ordered)})
    groups = [[f"{name}{n}" for n in range(100)] for name in "abc"]
    with pq.ParquetWriter(tmp_path / "a.parquet", schema) as writer:
        for ids in groups:
            coded = pa.DictionaryArray.from_arrays(pa.array(range(100), codes), ids, ordered=ordered)
            writer.write_table(pa.table([ids, coded], schema=schema))
    assert rows_of(tmp_path / "a.parquet", one_column(Kind.KEY)) == [(name, name) for ids in groups for name in ids]


@pytest.mark.parametrize("batch_rows", [1, 2, 4, 100])
def test_a_quote_is_traced_to_its_row_however_row_groups_are_batched(tmp_path, monkeypatch, batch_rows):
    monkeypatch.setattr(parquet, "BATCH_ROWS", batch_rows)
    contracts = list("ABCDEFG")
    too_wide = {"bid": 10, "bid_size": 1, "ask": 12, "ask_size": 1}
    quotes = pl.DataFrame({"ts": OPEN, "dealer": "A", "contract": contracts, **too_wide})
    days = Days(tmp_path, "max_spread = { money = 1 }", contracts, quotes=quotes)
    pq.write_table(quotes.to_arrow(), tmp_path / "quotes.parquet", row_group_size=2)
    breaches = days.facts()["longest_breaches"]
    assert dict(breaches.select("contract", "source_row").rows()) == dict(zip(contracts, range(1, 8), strict=True))


@pytest.mark.parametrize(("in_file", "in_group"), [(77, 70), (77, 90), (90, 90)])
def test_a_footer_that_misstates_its_rows_is_refused(tmp_path, in_file, in_group):
    def as_thrift(count):
        return bytes([0x16, 2 * count & 0x7F | 0x80, 2 * count >> 7])

    venue = write_venue(tmp_path / "venue", trades=trades(*range(1, 78)))
    path = venue / "trades.parquet"
    pq.write_table(pq.read_table(path), path)
    head, _, tail = path.read_bytes().rpartition(as_thrift(77))
    starts_a_list = b"\x19"  # of row groups, which follows the file's count
    head = head.replace(as_thrift(77) + starts_a_list, as_thrift(in_file) + starts_a_list)
    path.write_bytes(head + as_thrift(in_group) + tail)
    footer = pq.read_metadata(path)
    assert (footer.num_rows, footer.row_group(0).num_rows) == (in_file, in_group)
    with pytest.raises(surveillance.InputError, match=r"trades\.parquet: is cut short"):
        surveillance.review(venue, **ONE_DAY)


def test_a_footer_that_misstates_a_type_is_refused(tmp_path):
    venue = write_venue(tmp_path / "venue", trades=trades(1, 2))
    path = venue / "trades.parquet"
    pq.write_table(pq.read_table(path), path)
    as_int64, as_double = (bytes([0x1C, 0x15, 2 * physical_type, 0x19]) for physical_type in (2, 5))  # in Thrift
    path.write_bytes(path.read_bytes().replace(as_int64, as_double, 1))
    assert pq.read_metadata(path).row_group(0).column(0).physical_type == "DOUBLE"
    with pytest.raises(surveillance.InputError, match=r"trades\.parquet: is cut short or is not Parquet"):
        surveillance.review(venue, **ONE_DAY)
