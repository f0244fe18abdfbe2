import io
import logging

import polars as pl
import pytest

import surveillance
from tests.worked import WEEK

boto3 = pytest.importorskip("boto3")
server = pytest.importorskip("moto.server")
RESULTS = ("verdicts", "tests", "quoting_daily", "near_best_daily", "rfq_daily", "volume_daily", "row_counts")


@pytest.fixture
def bucket(monkeypatch):
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    s3 = server.ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    s3.start()
    endpoint = "http://{}:{}".format(*s3.get_host_and_port())
    settings = {"AWS_ENDPOINT_URL": endpoint, "AWS_ENDPOINT_URL_S3": endpoint, "AWS_REGION": "us-east-1"}
    settings |= {"AWS_ACCESS_KEY_ID": "dummy", "AWS_SECRET_ACCESS_KEY": "dummy", "AWS_EC2_METADATA_DISABLED": "true"}
    for name, value in (settings | {"NO_PROXY": "127.0.0.1", "no_proxy": "127.0.0.1"}).items():
        monkeypatch.setenv(name, value)
    keys = {"aws_access_key_id": "dummy", "aws_secret_access_key": "dummy"}
    found = boto3.resource("s3", endpoint_url=endpoint, region_name="us-east-1", **keys).Bucket("logs")
    found.create()
    yield found
    found.objects.delete()
    s3.stop()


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
