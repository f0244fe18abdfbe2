import io
import json
import logging
import shutil
import threading

import polars as pl
import pytest

import surveillance
from surveillance.core import storage
from surveillance.core.errors import Unreachable
from surveillance.reading.listing import files_at
from surveillance.reading.tables import read_table
from surveillance.venue.tables import RFQS
from tests.worked import WEEK

boto3 = pytest.importorskip("boto3")
server = pytest.importorskip("moto.server")
serving = pytest.importorskip("werkzeug.serving")
pytestmark = pytest.mark.slow
SLOW_DOWN = b"<Error><Code>SlowDown</Code><Message>Please reduce your request rate.</Message></Error>"
RESULTS = ("verdicts", "tests", "quoting_daily", "near_best_daily", "rfq_daily", "volume_daily", "row_counts")


@pytest.fixture
def failing():
    """Reads to answer with a 503, in turn, each by the end of its key. A None lets the next one's first read pass."""
    return []


@pytest.fixture
def bucket(monkeypatch, failing):
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    moto = server.DomainDispatcherApplication(server.create_backend_app)

    def application(request, respond):
        due = next(filter(None, failing), None)
        if due and request["REQUEST_METHOD"] == "GET" and request["PATH_INFO"].endswith(due) and failing.pop(0):
            respond("503 Slow Down", [("Content-Length", str(len(SLOW_DOWN)))])
            return [SLOW_DOWN]
        return moto(request, respond)

    s3 = serving.make_server("127.0.0.1", 0, application, threaded=True)
    threading.Thread(target=s3.serve_forever, daemon=True).start()
    endpoint = f"http://127.0.0.1:{s3.server_port}"
    settings = {"AWS_ENDPOINT_URL": endpoint, "AWS_ENDPOINT_URL_S3": endpoint, "AWS_REGION": "us-east-1"}
    settings |= {"AWS_ACCESS_KEY_ID": "dummy", "AWS_SECRET_ACCESS_KEY": "dummy", "AWS_EC2_METADATA_DISABLED": "true"}
    for name, value in (settings | {"NO_PROXY": "127.0.0.1", "no_proxy": "127.0.0.1"}).items():
        monkeypatch.setenv(name, value)
    keys = {"aws_access_key_id": "dummy", "aws_secret_access_key": "dummy"}
    found = boto3.resource("s3", endpoint_url=endpoint, region_name="us-east-1", **keys).Bucket("logs")
    found.create()
    yield found
    found.objects.delete()
    s3.shutdown()


def upload(bucket, venue, prefix):
    for path in venue.rglob("*.*"):
        bucket.put_object(Key=f"{prefix}/{path.relative_to(venue).as_posix()}", Body=path.read_bytes())


def test_logs_in_s3_with_more_than_a_thousand_keys(bucket, week, tmp_path):
    local = surveillance.review(week, **WEEK)
    # The quotes come after a whole page of the listing, so that stopping at one page would lose them.
    for number in range(1001):
        bucket.put_object(Key=f"x/quotes/.marks/{number:04}", Body=b"")
    rows = pl.read_parquet(week / "quotes")
    for number, part in enumerate(rows.iter_slices(rows.height // 20)):
        content = io.BytesIO()
        part.write_parquet(content)
        bucket.put_object(Key=f"x/quotes/part={number:04}/rows.parquet", Body=content.getvalue())
    (week / "quotes").rename(tmp_path / "elsewhere")
    (week / "venue.toml").write_text((week / "venue.toml").read_text() + 'logs = "s3://logs/x"\n')
    remote = surveillance.review(week, **WEEK, out=tmp_path / "out")
    for name in RESULTS:
        assert remote.table(name).equals(local.table(name)), name
    assert surveillance.connect(tmp_path / "out").sql("select count(*) from quotes").fetchall() == [(rows.height,)]
    assert (
        surveillance.explain(tmp_path / "out", "BRAYTON", date=WEEK["first"])
        .breaches["source_file"][0]
        .startswith("s3://")
    )
    assert surveillance.verify(tmp_path / "out").ok
    bucket.put_object(Key="x/quotes/part=0003/rows.parquet", Body=content.getvalue())
    assert [fault.file for fault in surveillance.verify(tmp_path / "out").problems] == [
        "s3://logs/x/quotes/part=0003/rows.parquet"
    ]


def test_a_whole_venue_in_s3(bucket, week):
    upload(bucket, week, "venue")
    assert surveillance.review("s3://logs/venue", **WEEK).tests.equals(surveillance.review(week, **WEEK).tests)


def test_a_missing_bucket_is_a_clear_error(bucket, week):
    with pytest.raises(surveillance.InputError, match="s3://absent/x: cannot be read"):
        surveillance.review(week, **WEEK, settings={"logs": "s3://absent/x"})


def test_a_delta_table_in_s3_and_its_version_in_the_manifest(bucket, week, tmp_path):
    deltalake = pytest.importorskip("deltalake")
    local = surveillance.review(week, **WEEK)
    # Delta holds microseconds at most, so the times go as whole numbers.
    rows = pl.read_parquet(week / "quotes").with_columns(pl.col("ts").dt.epoch("ns"))
    shutil.rmtree(week / "quotes")
    for version in (rows.with_columns(bid_size=pl.col("bid_size") * 0), rows):
        deltalake.write_deltalake(week / "quotes", version.to_arrow(), mode="overwrite", partition_by=["dealer"])
    upload(bucket, week, "venue")
    remote = surveillance.review("s3://logs/venue", **WEEK, out=tmp_path / "out")
    assert remote.tests.equals(local.tests)
    inputs = json.loads((tmp_path / "out" / "manifest.json").read_text())["inputs"]
    assert {entry["delta_version"] for entry in inputs if entry.get("table") == "quotes"} == {1}


def test_folder_markers_are_passed_over(bucket):
    for key in ("t", "t_$folder$", "t/d=1", "t/d=1_$folder$", "t/d=2/"):
        bucket.put_object(Key=key, Body=b"")
    bucket.put_object(Key="t/d=1/a.csv", Body=b"a\n")
    assert [file.name for file in files_at("s3://logs/t", "t")] == ["t/d=1/a.csv"]


def test_a_passing_503_is_retried_and_a_lasting_one_does_not_blame_the_file(bucket, failing, monkeypatch):
    monkeypatch.setattr(storage, "RETRY_WAITS", (0,))
    bucket.put_object(Key="rfqs.csv", Body=b"ts,rfq_id,contract\n2024-01-02 10:00:01,1,C\n")
    failing.append("rfqs.csv")
    assert (read_table("s3://logs/rfqs.csv", RFQS).rows.height, failing) == (1, [])
    failing += ["rfqs.csv"] * 100
    with pytest.raises(Unreachable, match="S3 is not answering"):
        read_table("s3://logs/rfqs.csv", RFQS)


def test_an_outage_keeps_the_finished_days(bucket, failing, week, tmp_path, monkeypatch):
    monkeypatch.setattr(storage, "RETRY_WAITS", ())
    upload(bucket, week, "venue")
    last = max((week / "quotes").iterdir()).name
    failing += [None, *[f"/quotes/{last}"] * 100]  # it is read once to be listed, and again to be measured
    with pytest.raises(Unreachable):
        surveillance.review("s3://logs/venue", **WEEK, out=tmp_path / "out")
    assert any((tmp_path / ".out.partial" / "kept").iterdir())
