"""The margin at stake, from a venue's own positions table."""

from datetime import date
from decimal import Decimal
from types import SimpleNamespace

import pytest

from surveillance.core.errors import InputError
from surveillance.margin.at_stake import margin_at_stake
from surveillance.margin.what_if import margin_what_if
from surveillance.venue.folder import VenueFolder
from tests.margin.books import FIXTURES, book

LAST_DAY = date(2024, 3, 28)
SETTINGS = 'name = "Test"\nrulebook = "cbot"\ntimezone = "America/Chicago"\nopen = "08:30"\nclose = "15:00"\n'


def stake_of(folder, positions, dealers=("Birch", "Dogwood", "Elm"), rulebook="cbot", settings=""):
    (folder / "venue.toml").write_text(SETTINGS + settings)
    if positions:
        (folder / "positions.csv").write_text(positions)
    return margin_at_stake(VenueFolder.open(folder), list(dealers), rulebook, LAST_DAY)


def test_a_venue_with_no_positions_has_no_stake(tmp_path):
    assert stake_of(tmp_path, None) is None


@pytest.mark.parametrize(
    ("rulebook", "birch", "dogwood"), [("cbot", (1120, 680), (2865, 930)), ("nqlx", (1120, 1010), (2865, 1505))]
)
def test_each_dealer_with_positions_has_a_row(tmp_path, rulebook, birch, dogwood):
    stake = stake_of(tmp_path, (FIXTURES / "positions.csv").read_text(), rulebook=rulebook)
    assert stake.tables["margin_at_stake"].rows() == [
        ("Birch", LAST_DAY, rulebook, *birch),
        ("Dogwood", LAST_DAY, rulebook, *dogwood),
    ]
    lines = stake.tables["margin_lines"].filter(dealer="Dogwood")
    assert lines.filter(lines["basis"] != "initial")["amount"].sum() == dogwood[1]
    assert [(table, file.name, rows) for table, file, rows in stake.inputs] == [("positions", "positions.csv", 9)]
    assert stake.positions["price"][0] == Decimal("50.5")
    assert stake.notes == ["The positions table has accounts that are not dealers, and are left out: ALDER, CEDAR."]


def test_an_empty_table_gives_empty_tables_of_the_same_shape(tmp_path):
    empty, full = (stake_of(tmp_path, text) for text in (book(), book("Elm,future,X,1,100,50")))
    for name, table in full.tables.items():
        assert (empty.tables[name].schema, empty.tables[name].height, table.height) == (table.schema, 0, 1)


def test_the_venues_indexes_and_read_options_are_used(tmp_path):
    (tmp_path / "indexes.csv").write_text("index,type,component,shares\nI,narrow,X,1\n")
    positions = book("Elm,future,X,1,100,50", "Elm,future,I,-1,100,52").replace("account", "Firm")
    stake = stake_of(tmp_path, positions, settings='[tables.positions]\ncolumns.account = "Firm"\n')
    assert stake.tables["margin_at_stake"]["initial"].to_list() == [260]


@pytest.mark.parametrize("row", ["Elm,future,X,1,100,", "Elm,future,X,1,100,50,,,2024-03-15"])
def test_a_bad_row_is_never_left_out(tmp_path, row):
    with pytest.raises(InputError, match=r"positions\.csv, row 2"):
        stake_of(tmp_path, book(row))


@pytest.mark.parametrize(("family", "has_stake"), [("cbot", True), ("rts8", False)])
def test_only_a_programme_with_a_margin_rulebook_puts_margin_at_stake(tmp_path, family, has_stake):
    stake_of(tmp_path, book("Elm,future,X,1,100,50"))
    venue = SimpleNamespace(rulebook=SimpleNamespace(family=family), dealers=[SimpleNamespace(dealer="Elm")])
    opened = SimpleNamespace(folder=VenueFolder.open(tmp_path), venue=venue, reference=SimpleNamespace(notes=[]))
    assert (margin_what_if(opened, LAST_DAY, skip_bad_rows=False) is not None) == has_stake
    assert any("no margin at stake" in note for note in opened.reference.notes) != has_stake
