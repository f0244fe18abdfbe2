from datetime import date

import pytest

from surveillance import InputError, import_files
from surveillance.importers.stored_warnings import warnings_for
from surveillance.venue.folder import VenueFolder
from tests.reading.samples import saved

HEADER = "ts,underlying,bid,bid_size,ask,ask_size\n"
DATE_ONLY = HEADER + "2024-01-03,ACME,1,1,2,1\n"


def repeated(venue, *period):
    return warnings_for(VenueFolder.open(venue), *period)


def test_a_warning_is_repeated_for_its_own_days(venue, tmp_path):
    warnings = import_files(venue, "primary_quotes", saved(tmp_path, DATE_ONLY)).warnings
    assert any("midnight" in warning for warning in warnings)
    assert repeated(venue, date(2024, 1, 3), date(2024, 1, 3)) == [f"From an import: {text}" for text in warnings]
    assert repeated(venue, date(2024, 1, 4), date(2024, 3, 31)) == []
    assert repeated(venue, date(2024, 1, 1), date(2024, 1, 2)) == []


def test_a_warning_lapses_with_its_rows(venue, tmp_path):
    (written,) = import_files(venue, "primary_quotes", saved(tmp_path, DATE_ONLY)).written
    (venue / written).unlink()
    assert repeated(venue) == []
    import_files(venue, "rfqs", saved(tmp_path, "ts,rfq_id,contract\n2024-01-03 09:00:00.123,R1,ACME-MAR\n"))
    assert not (venue / ".warnings").exists()


def test_damaged_warnings_are_not_passed_over(venue, tmp_path):
    import_files(venue, "primary_quotes", saved(tmp_path, DATE_ONLY))
    (path,) = (venue / ".warnings").iterdir()
    path.write_text(path.read_text().replace('"format_version": 1', '"format_version": 2'))
    with pytest.raises(InputError, match="from a later release"):
        repeated(venue)
