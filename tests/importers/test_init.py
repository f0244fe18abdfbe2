import re

from surveillance import import_files, init_venue, review
from surveillance.venue.folder import VenueFolder
from surveillance.venue.tables import BY_NAME
from tests.importers.landed import landed, snapshot
from tests.venues import ONE_DAY, TABLES, write_file


def test_a_new_venue_supplies_no_table_whose_emptiness_would_change_a_result(tmp_path, surveil):
    assert surveil("init", tmp_path / "venue").status == 0
    absent = {name for name in BY_NAME if landed(tmp_path / "venue", name) is None}
    assert absent == {"rfqs", "rfq_responses", "trades", "market_quotes", "trading_days"}
    assert VenueFolder.open(tmp_path / "venue").policy_chosen_by == {}
    for name in absent:
        (tmp_path / "venue" / "templates" / f"{name}.csv").rename(tmp_path / "venue" / f"{name}.csv")
        assert landed(tmp_path / "venue", name) == []


def test_filled_in_it_can_be_reviewed(tmp_path):
    venue = tmp_path / "venue"
    init_venue(venue)
    for name, text in TABLES.items():
        if name.endswith("quotes"):
            import_files(venue, name, write_file(tmp_path / "feed.csv", text))
        else:
            write_file(venue / f"{name}.csv", text)
    (venue / "templates" / "trades.csv").rename(venue / "trades.csv")
    assert review(venue, **ONE_DAY).verdicts["verdict"].to_list() == ["keeps"]


def test_every_commented_setting_is_valid_and_each_policy_is_its_default(tmp_path):
    init_venue(tmp_path)
    before, file = VenueFolder.open(tmp_path).settings, tmp_path / "venue.toml"
    assert "\nformat_version = 1\n" in file.read_text()
    file.write_text(re.sub(r"(?m)^# (?=[\w.]+ = |\[)", "", file.read_text()))
    after = VenueFolder.open(tmp_path)
    assert after.settings.policy == before.policy
    assert set(after.policy_chosen_by) == set(type(before.policy).model_fields)
    assert after.settings.tables["primary_quotes"].lot_size == 100


def test_nothing_is_overwritten_or_shadowed(tmp_path, surveil):
    mine = [write_file(tmp_path / name, "mine") for name in ("contracts.csv", "Dealers.xlsx", "quotes/1.csv")]
    names = {path.name for path in init_venue(tmp_path)}
    assert not names & {"contracts.csv", "dealers.csv", "quotes.csv"}
    assert [path.read_text() for path in mine] == ["mine\n"] * 3
    before = snapshot(tmp_path)
    assert "has a venue.toml already" in surveil("init", tmp_path).err
    assert surveil("init", mine[0]).status == 2
    assert snapshot(tmp_path) == before
