"""Against a mock of S3 that the test starts on 127.0.0.1."""

import shutil

import pytest

import surveillance
from tests.core.test_s3 import bucket, failing, upload  # noqa: F401
from tests.web.client import serving
from tests.worked import WEEK

pytestmark = pytest.mark.slow


def test_sql_reads_the_venues_logs_in_s3_and_no_other_object(week, bucket, tmp_path):  # noqa: F811
    upload(bucket, week, "venue")
    first = min((week / "quotes").glob("*.parquet"))
    bucket.put_object(Key="other.parquet", Body=first.read_bytes())
    shutil.rmtree(week)
    review = surveillance.review("s3://logs/venue", **WEEK, out=tmp_path / "review")
    rows = review.table("row_counts").filter(table="quotes")["read"].item()
    with serving(tmp_path / "review") as site:
        assert site.get("sql", sql="SELECT count(*) AS n FROM quotes").column("rows", "n") == [str(rows)]
        assert "no part of this review" in site.get("sql", sql="FROM 's3://logs/other.parquet'").text
        assert site.get().status == 200
