import pytest

import surveillance
from tests.venues import ONE_DAY, TABLES, write_venue


def test_a_header_left_by_init_is_not_read_with_a_tables_mapping(tmp_path):
    mapping = '[tables.quotes]\npath = "feed"\ncolumns.dealer = "firm"'
    own = {"a.csv": TABLES["quotes"].replace("dealer", "firm")}
    venue = write_venue(tmp_path, mapping, quotes=TABLES["quotes"].splitlines()[1], feed=own)
    assert surveillance.review(venue, **ONE_DAY).quoting_daily["ok_ns"].to_list() == [23_400 * 10**9] * 3


def test_one_table_saved_twice_is_refused(tmp_path):
    venue = write_venue(tmp_path, Quotes={"a.csv": TABLES["quotes"]})
    with pytest.raises(surveillance.InputError, match="are each the quotes table"):
        surveillance.review(venue, **ONE_DAY)


def test_a_file_that_is_no_table_is_not_passed_over(tmp_path):
    venue = write_venue(tmp_path, quotes={"a.csv": TABLES["quotes"], "b.json": "{}", "_SUCCESS": "", "README.txt": "x"})
    with pytest.raises(surveillance.InputError) as raised:
        surveillance.review(venue, **ONE_DAY)
    assert [fault.file for fault in raised.value.faults] == ["quotes/b.json"]


@pytest.mark.slow
def test_a_lone_rank_may_be_written_as_pandas_does(tmp_path):
    assignments = "dealer,product,rfq_months\nALDER,ACME1C,3.0"
    venue = write_venue(tmp_path, assignments=assignments, rfqs="ts,rfq_id,contract\n2024-01-02 10:00,R,ACME-SEP")
    review = surveillance.review(venue, **ONE_DAY, rulebook="nqlx")
    assert (review.paths["outcome"].to_list(), review.warnings.height) == (["met", "met"], 0)
