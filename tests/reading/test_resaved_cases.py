"""A worked case, saved again in every form that is accepted, gives the same results."""

import gzip
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import openpyxl
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import surveillance
from tests.shared import assert_matches, needs_shared, period_of, venue_of

pytestmark = [needs_shared, pytest.mark.slow]
CASE = "cbot-b"
ZONE = "America/Chicago"
LOGS = ("quotes", "primary_quotes", "market_quotes", "rfqs", "rfq_responses", "trades")
DATES = ("first_trade_date", "last_trade_date", "registered_from", "registered_to")
FLAGS = ("member", "records", "written_agreement")
PRICES, SIZES = pl.selectors.matches("^(bid|ask)$"), pl.selectors.matches("_size$|^quantity$|^multiplier$")
DAYS, MOMENTS, YES_OR_NO = pl.selectors.date(), pl.selectors.datetime(), pl.selectors.boolean()
LOCAL = MOMENTS.dt.convert_time_zone(ZONE).dt.replace_time_zone(None)


@pytest.fixture(scope="module")
def tables():
    found = {name: pl.read_parquet(venue_of(CASE) / name / "*.parquet") for name in LOGS}
    for name in ("contracts", "dealers", "assignments", "exclusions"):
        found[name] = pl.read_csv(venue_of(CASE) / f"{name}.csv", infer_schema=False).with_columns(
            pl.selectors.by_name(DATES, require_all=False).str.to_date(),
            pl.selectors.by_name(FLAGS, require_all=False) == "true",
            pl.selectors.matches("^multiplier$").cast(pl.Float64),
        )
    found["assignments"] = found["assignments"].with_columns(pl.col("start", "end").str.to_date())
    instants = pl.col("start", "end").str.to_datetime("%Y-%m-%dT%H:%M:%S%.f%:z", time_unit="ns")
    found["exclusions"] = found["exclusions"].with_columns(instants)
    return found


def check(venue, settings="", encoding="utf-8"):
    text = (venue_of(CASE) / "venue.toml").read_text()
    assert ZONE in text
    (venue / "venue.toml").write_text(f"{text}\n{settings}", encoding, newline="\r\n")
    assert_matches(surveillance.review(venue, **period_of(CASE)), CASE)


def spelt(selector, pattern):
    return selector.map_elements(pattern.format, pl.String)


def with_title_and_gaps(text):
    header, _, body = text.partition("\n")
    return f"Soci\xe9t\xe9 export\n\n{header.replace('_', ' ').title()}\n" + body.replace("\n", "\n\n", 3) + "\n"


def test_us_spreadsheet_csv(tmp_path, tables):
    for name, frame in tables.items():
        text = frame.with_columns(
            spelt(PRICES, "${:,.6f}"),
            spelt(SIZES, "{:,}"),
            DAYS.dt.strftime("%-m/%-d/%Y"),
            LOCAL.dt.strftime("%-m/%-d/%Y %-I:%M:%S%.9f %p"),
            YES_OR_NO.replace_strict({True: "Yes", False: "No"}),
        ).write_csv()
        (tmp_path / f"{name}.csv").write_text(with_title_and_gaps(text), "utf-8-sig", newline="\r\n")
    check(tmp_path, '[read]\ndate_order = "mdy"', "utf-8-sig")


def test_european_csv_in_a_code_page(tmp_path, tables):
    for name, frame in tables.items():
        text = frame.with_columns(
            spelt(PRICES, "{:,.6f}").str.replace_many({",": ".", ".": ","}),
            DAYS.dt.strftime("%d.%m.%Y"),
            MOMENTS.dt.convert_time_zone("Europe/Paris").dt.strftime("%d.%m.%Y %H:%M:%S%.9f %:z"),
            YES_OR_NO.replace_strict({True: "Y", False: "N"}),
        ).write_csv(separator=";", decimal_comma=True)
        (tmp_path / f"{name}.csv").write_text(with_title_and_gaps(text), "cp1252")
    check(tmp_path, "# r\xe9glages", "cp1252")


def coarsest_epoch(ns):
    return next(str(ns // unit) for unit in (10**9, 10**6, 10**3, 1) if ns % unit == 0)


def test_gzipped_utf16_tsv_with_epoch_times_and_excel_days(tmp_path, tables):
    for name, frame in tables.items():
        text = frame.with_columns(
            MOMENTS.dt.epoch("ns").map_elements(coarsest_epoch, pl.String),
            DAYS.to_physical() + 25_569,
            YES_OR_NO.cast(pl.Int8),
        ).write_csv(separator="\t")
        (tmp_path / f"{name.upper()}.tsv.gz").write_bytes(gzip.compress(text.encode("utf-16"), 1))
    check(tmp_path, encoding="utf-16")


def excel_moment(ns):
    """A date cell, or text where the time is finer than a cell can hold."""
    moment = datetime.fromtimestamp(ns // 10**9, ZoneInfo(ZONE)).replace(tzinfo=None)
    return f"{moment}.{ns % 10**9:09}" if ns % 10**6 else moment + timedelta(microseconds=ns % 10**9 // 1000)


def test_workbooks(tmp_path, tables):
    for name, frame in tables.items():
        book = openpyxl.Workbook(write_only=True)
        sheet, moments = book.create_sheet(), frame.select(MOMENTS).columns
        for row in (["An export"], [], [column.upper() for column in frame.columns]):
            sheet.append(row)
        for row in frame.with_columns(MOMENTS.dt.epoch("ns")).iter_rows(named=True):
            sheet.append([excel_moment(cell) if cell and key in moments else cell for key, cell in row.items()])
        book.save(tmp_path / f"{name}.xlsx")
    check(tmp_path)


def test_parquet_whose_schema_drifts(tmp_path, tables):
    forms = [
        ([PRICES.cast(pl.Float32), SIZES.cast(pl.Float64), LOCAL], {}),
        ([PRICES.cast(pl.String).cast(pl.Decimal(20, 8))], {"use_deprecated_int96_timestamps": True}),
        ([PRICES.cast(pl.String), MOMENTS.dt.epoch("ns"), pl.selectors.string().cast(pl.Categorical)], {}),
        ([pl.lit(1).alias("unused")], {"use_deprecated_int96_timestamps": True, "store_schema": False}),
    ]
    for name, frame in tables.items():
        (tmp_path / name).mkdir()
        for number, part in enumerate(frame.iter_slices(-(-frame.height // len(forms)))):
            changes, writing = forms[number]
            part = part.with_columns(changes)
            pq.write_table(part.select(part.columns[::-1]).to_arrow(), tmp_path / name / f"{number}.parquet", **writing)
    check(tmp_path)


def test_hive_partitions_each_in_the_coarsest_unit_that_holds_its_times(tmp_path, tables):
    for name, frame in tables.items():
        key = next((key for key in ("dealer", "underlying", "contract") if key in frame.columns), None)
        if name not in LOGS:
            frame.write_parquet(tmp_path / f"{name}.parquet")
            continue
        # Rows with equal times stay in one file, and so in order, however their key is spelt.
        frame = frame.with_columns(pl.col(key).str.strip_chars().str.to_uppercase())
        unit = pl.coalesce(pl.when(pl.col("ts").dt.epoch("ns") % 10**n == 0).then(pl.lit(u)) for n, u in UNITS)
        keys = [key] if key != "contract" else []
        for (own, *value), part in frame.with_columns(unit=unit).partition_by("unit", *keys, as_dict=True).items():
            table = part.drop("unit", *keys).to_arrow()
            table = table.set_column(0, "ts", table["ts"].cast(pa.timestamp(own, "UTC")))
            folder = tmp_path / name / (f"{key}={value[0]}" if value else "")
            folder.mkdir(parents=True, exist_ok=True)
            pq.write_table(table, folder / f"{own}.parquet")
    check(tmp_path)


UNITS = ((9, "s"), (6, "ms"), (3, "us"), (0, "ns"))
MAPPING = """
[tables.{}]
path = "own/{}.log.csv"
price_scale = 1000000
lot_size = 100
columns = {{ ts = ["Day", "Clock"], bid = "BidPx", ask = "OfferPx" }}
"""


def test_an_exchanges_own_logs_mapped_in_place_and_the_rest_imported(tmp_path, tables):
    venue, mapped = tmp_path / "venue", ("quotes", "primary_quotes")
    (venue / "own").mkdir(parents=True)
    (venue / "venue.toml").write_bytes((venue_of(CASE) / "venue.toml").read_bytes())
    for name, frame in tables.items():
        if name in mapped:
            frame.select(
                LOCAL.dt.strftime("%Y%m%d").alias("Day"),
                LOCAL.dt.strftime("%H:%M:%S%.9f").alias("Clock"),
                (PRICES * 10**6).round().cast(pl.Int64, strict=False).name.map({"bid": "BidPx", "ask": "OfferPx"}.get),
                spelt(SIZES / 100, "{:.2f}"),
                pl.exclude("ts", "bid", "ask", "bid_size", "ask_size"),
            ).write_csv(venue / "own" / f"{name}.log.csv")
        else:
            frame.write_csv(tmp_path / "foreign.csv")
            surveillance.import_files(venue, name, tmp_path / "foreign.csv")
    check(venue, "".join(MAPPING.format(name, name) for name in mapped))
