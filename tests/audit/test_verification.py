import hashlib
import json
import shutil

import polars as pl
import pytest

import surveillance
from tests.worked import TWO_DAYS, contents, write_worked

pytestmark = pytest.mark.slow


@pytest.fixture
def out(tmp_path):
    surveillance.review(write_worked(tmp_path / "venue"), **TWO_DAYS, out=tmp_path / "out")
    return tmp_path / "out"


def test_the_manifest_records_every_file(worked):
    manifest = json.loads((worked / "manifest.json").read_text())
    for folder, entries in ((worked.parent / "venue", manifest["inputs"]), (worked, manifest["outputs"])):
        hashes = {name: hashlib.sha256(content).hexdigest() for name, content in contents(folder).items()}
        hashes.pop("manifest.json", None)
        assert {entry["name"]: entry["sha256"] for entry in entries} == hashes
    rows = {entry["name"]: entry["rows"] for entry in (*manifest["inputs"], *manifest["outputs"])}
    assert (rows["quotes.csv"], rows["dealers.csv"], rows["rfq_results.parquet"]) == (8, 2, 10)
    assert (manifest["format_version"], len(manifest["calendar"]), manifest["versions"]["polars"]) == (
        2,
        2,
        pl.__version__,
    )


def test_the_same_inputs_give_the_same_bytes(out, tmp_path):
    first = contents(out)
    shutil.rmtree(out)
    surveillance.review(tmp_path / "venue", **TWO_DAYS, out=out)
    assert [name for name, content in contents(out).items() if first[name] != content] == []


def edit(path):
    path.write_bytes(path.read_bytes() + b"\n")


TAMPERING = {
    "verdicts.parquet: was changed": lambda out: edit(out / "verdicts.parquet"),
    "scorecards/BIRCH.html: was removed": lambda out: (out / "scorecards/BIRCH.html").unlink(),
    "scorecards/CEDAR.html: was added": lambda out: (out / "scorecards/CEDAR.html").touch(),
    "manifest.json: has been changed": lambda out: (out / "manifest.json").write_text(
        (out / "manifest.json").read_text().replace('"0.90"', '"0.50"')
    ),
    "has no manifest.json": lambda out: (out / "manifest.json").unlink(),
    "quotes.csv: was changed": lambda out: edit(out.parent / "venue/quotes.csv"),
    "venue.toml: was changed": lambda out: edit(out.parent / "venue/venue.toml"),
    "exclusions.csv: was removed": lambda out: (out.parent / "venue/exclusions.csv").unlink(),
    "market_quotes.csv: was added": lambda out: (out.parent / "venue/market_quotes.csv").write_text(
        "ts,contract,bid,ask"
    ),
}


@pytest.mark.parametrize("said", TAMPERING)
def test_tampering_is_named(surveil, out, said):
    assert surveil("verify", out).status == 0
    TAMPERING[said](out)
    ran = surveil("verify", out)
    assert (ran.status, said in ran.out) == (1, True)


def test_a_folder_that_is_no_review_is_bad_usage(surveil, tmp_path):
    assert surveil("verify", tmp_path).status == 2


def test_a_review_and_its_venue_can_move(out, tmp_path):
    venue, review = shutil.move(tmp_path / "venue", tmp_path / "v2"), shutil.move(out, tmp_path / "r2")
    assert not surveillance.verify(review).ok
    assert surveillance.verify(review, venue=venue, recompute=True).ok
