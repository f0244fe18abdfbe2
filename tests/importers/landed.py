"""A venue with no logs, and what a review would read from it after an import."""

import pytest

from surveillance import InputError, import_files
from surveillance.reading.tables import load
from surveillance.venue.folder import VenueFolder
from surveillance.venue.tables import BY_NAME
from tests.venues import TABLES, write_venue


def bare_venue(path, settings="", **tables):
    headers = {name: TABLES[name].strip().splitlines()[0] for name in ("quotes", "primary_quotes")}
    return write_venue(path, settings, **headers | tables)


def landed(venue, table, *columns):
    """The table's rows, or None if it is not supplied."""
    sources = VenueFolder.open(venue).sources(BY_NAME[table])
    if sources is None:
        return None
    loaded = load(BY_NAME[table], sources)
    assert loaded.rejects.is_empty()
    return loaded.rows.select(columns or [name for name in BY_NAME[table].names() if name != "seq"]).rows()


def refused(venue, *arguments, **options):
    """The message of an import that fails, and so changes nothing."""
    before = snapshot(venue)
    with pytest.raises(InputError) as caught:
        import_files(venue, *arguments, **options)
    assert snapshot(venue) == before
    return str(caught.value)


def snapshot(venue):
    return {path: path.is_file() and path.read_bytes() for path in venue.rglob("*")}


def fix(kind, second, body, sender="ALDER", number=None, header=""):
    """A message sent at that many seconds past 15:00 UTC on 2 January 2024."""
    fields = f"35={kind}|34={number or second + 1}|49={sender}|56=EXCH|{header}52=20240102-15:00:{second:02}|{body}|"
    text = f"8=FIX.4.4|9={len(fields)}|{fields}"
    return f"{text}10={sum(text.replace('|', chr(1)).encode()) % 256:03}|\n"


def quote(second, body="", contract="ACME-MAR", **options):
    return fix("S", second, f"117=Q{second}|55={contract}|132=50|133=50.1|134=10|135=20|{body}".strip("|"), **options)
