"""Which of a folder's files are read."""

import bz2
import gzip
import io
import lzma
import sys
import zipfile

import polars as pl
import pyarrow as pa
import pytest

from surveillance import import_files
from surveillance.reading.listing import files_at
from surveillance.reading.notes import is_serious
from surveillance.reading.schema import Column, Kind, Table
from surveillance.reading.table_formats import delta_files
from surveillance.reading.tables import load, read_table
from surveillance.venue import tables
from surveillance.venue.folder import VenueFolder
from tests.reading.samples import delete_by_vector, refused, rows_of, saved
from tests.venues import write_venue

SIZES = Table("sizes", (Column("dealer", Kind.KEY, blank=True), Column("size", Kind.WHOLE, blank=True)))
TEXT = b"dealer,size\nA,1\n"


def zipped(**members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return content.getvalue()


PACKED = {
    "day.csv.gz": gzip.compress(TEXT),
    "day.csv.bz2": bz2.compress(TEXT),
    "day.csv.xz": lzma.compress(TEXT),
    "day.csv.zst": pa.compress(TEXT, "zstd", asbytes=True),
    "day.zip": zipped(**{"day.csv": TEXT, "__MACOSX/._day.csv": b"x"}),
}


@pytest.mark.parametrize("name", PACKED)
def test_a_packed_file_is_read_and_its_twin_is_not_read_again(tmp_path, name):
    assert rows_of(saved(tmp_path, PACKED[name], name), SIZES) == [("A", 1)]
    saved(tmp_path, TEXT, "day.csv")
    assert rows_of(tmp_path, SIZES) == [("A", 1)]
    saved(tmp_path, TEXT + b"B,2\n", "day.csv")
    assert "their contents differ" in refused(tmp_path, SIZES)


def test_a_twin_in_another_format(tmp_path):
    saved(tmp_path, TEXT, "day.csv")
    pl.DataFrame({"dealer": ["A"], "size": [1.0]}).write_parquet(tmp_path / "day.parquet")
    assert rows_of(tmp_path, SIZES) == [("A", 1)]
    saved(tmp_path, TEXT + b"B,2\n", "day.csv")
    loaded = read_table(tmp_path, SIZES)
    assert loaded.rows.height == 3 and is_serious(loaded.notes[0])


def test_an_archive_beside_a_venues_table_is_not_a_second_table(tmp_path):
    venue = write_venue(tmp_path)
    saved(venue, gzip.compress((venue / "quotes.csv").read_bytes()), "quotes.csv.gz")
    saved(venue, zipped(a="1", b="2"), "quotes.zip")
    assert [source.file.name for source in VenueFolder.open(venue).sources(tables.QUOTES)] == ["quotes.csv"]
    assert VenueFolder.open(venue).strays() == [("quotes.zip", "quotes")]


def test_a_zip_that_is_not_one_text_file(tmp_path):
    for content in (zipped(a=TEXT, b=TEXT), zipped(**{"a.parquet": b"PAR1"})):
        assert "Unpack it first" in refused(saved(tmp_path, content, "a.zip"), SIZES)
    assert "cut short" in refused(saved(tmp_path, PACKED["day.zip"][:-30], "a.zip"), SIZES)


def test_bystanders_are_passed_over_and_nothing_else_is(tmp_path):
    names = "d=1_$folder$ _SUCCESS day.csv.metadata .metadata/x.json manifest SHA256SUMS Thumbs.db metadata.json"
    for name in (*names.split(), "0a1b2c3d-0000-0000-0000-0123456789ab-manifest.csv", "day.csv:Zone.Identifier"):
        saved(tmp_path, "x", name)
    saved(tmp_path, TEXT, "d=1/day.csv")
    assert rows_of(tmp_path, SIZES) == [("A", 1)]
    saved(tmp_path, "{}", "quotes.json")
    assert "quotes.json: is not Parquet" in refused(tmp_path, SIZES)


@pytest.mark.parametrize(
    ("mark", "named", "form"),
    [
        ("metadata/00001-ab.metadata.json", "", "Iceberg"),
        ("metadata/v1.metadata.json", "data", "Iceberg"),
        (".hoodie/hoodie.properties", "", "Hudi"),
        ("data/.hoodie_partition_metadata", "data", "Hudi"),
    ],
)
def test_iceberg_and_hudi_are_refused_by_name(tmp_path, mark, named, form):
    saved(tmp_path, "{}", mark)
    saved(tmp_path, TEXT, "data/a.csv")
    assert f"is an Apache {form} table" in refused(tmp_path / named, SIZES)


@pytest.fixture
def deltalake():
    return pytest.importorskip("deltalake")


def sizes(*rows):
    return pa.Table.from_pylist([{"dealer": dealer, "size": size} for dealer, size in rows])


@pytest.mark.slow
@pytest.mark.parametrize("mapping", ["none", "name"])
def test_delta_is_read_at_its_current_version(tmp_path, deltalake, mapping):
    path, awkward = tmp_path / "a b" / "year", "B /%\xe9"
    settings = {"partition_by": ["dealer"], "configuration": {"delta.columnMapping.mode": mapping}}
    deltalake.write_deltalake(path, sizes(("A", 1), (awkward, 2), ("C", 3)), **settings)
    deltalake.write_deltalake(path, sizes(("A", 4), (None, 5)), mode="append")
    deltalake.DeltaTable(path).delete("size = 3")
    if mapping == "none":
        deltalake.DeltaTable(path).optimize.compact()
        assert sorted(rows_of(path / "dealer=A", SIZES)) == [("A", 1), ("A", 4)]
    for folder in (path, path.parent):
        assert sorted(rows_of(folder, SIZES), key=lambda row: row[1]) == [("A", 1), (awkward, 2), ("A", 4), (None, 5)]
    assert {file.delta.version for file in files_at(str(path), "t")} == {deltalake.DeltaTable(path).version()}
    assert len(delta_files(str(path), "t", version=0)) == 3


@pytest.mark.slow
def test_an_emptied_delta_table_and_a_column_added_later(tmp_path, deltalake):
    deltalake.write_deltalake(tmp_path, pa.table({"dealer": ["A"]}))
    deltalake.write_deltalake(tmp_path, sizes(("B", 2)), mode="append", schema_mode="merge")
    assert sorted(rows_of(tmp_path, SIZES)) == [("A", None), ("B", 2)]
    deltalake.DeltaTable(tmp_path).delete()
    assert rows_of(tmp_path, SIZES) == []


@pytest.mark.slow
def test_rows_that_a_deletion_vector_marks_are_left_out(tmp_path, deltalake, monkeypatch):
    monkeypatch.setattr("surveillance.reading.parquet.BATCH_ROWS", 7)
    rows = sizes(*(("A", size) for size in range(30)))
    deltalake.write_deltalake(tmp_path, rows, configuration={"delta.enableDeletionVectors": "true"})
    delete_by_vector(tmp_path, [0, 7, 13])
    assert [size for _, size in rows_of(tmp_path, SIZES)] == sorted(set(range(30)) - {0, 7, 13})


@pytest.mark.slow
def test_a_delta_table_that_is_not_whole_or_has_no_library(tmp_path, deltalake, monkeypatch):
    deltalake.write_deltalake(tmp_path, sizes(("A", 1)))
    next(tmp_path.glob("*.parquet")).unlink()
    assert "which is not in its folder" in refused(tmp_path, SIZES)
    next(tmp_path.glob("_delta_log/*.json")).write_text("{")
    assert "whose log cannot be read" in refused(tmp_path, SIZES)
    monkeypatch.setitem(sys.modules, "deltalake", None)
    assert "[delta]" in refused(tmp_path, SIZES)


@pytest.mark.slow
def test_delta_partitions_with_the_same_content_are_both_imported(tmp_path, deltalake):
    venue = write_venue(tmp_path / "venue")
    rows = pa.table({"ts": ["2024-01-02 10:00:01"] * 2, "rfq_id": ["1", "1"], "contract": ["ACME-MAR", "ACME-JUN"]})
    mapped = {"delta.columnMapping.mode": "name"}
    deltalake.write_deltalake(tmp_path / "feed", rows, partition_by=["contract"], configuration=mapped)
    result = import_files(venue, "rfqs", tmp_path / "feed")
    assert result.rows == {"rfqs": 2} and "as of version 0" in result.warnings[0]


def test_a_header_that_was_never_filled_in_is_passed_over_beside_imported_files(tmp_path):
    venue = write_venue(tmp_path / "venue", rfqs="ts,rfq_id,contract")
    with (venue / "venue.toml").open("a") as settings:
        settings.write('\n[tables.rfqs]\ncolumns.ts = "When"\n')
    import_files(venue, "rfqs", saved(tmp_path, "When,rfq_id,contract\n2024-01-02 10:00:01,1,ACME-MAR\n"))
    assert load(tables.RFQS, VenueFolder.open(venue).sources(tables.RFQS)).rows.height == 1
