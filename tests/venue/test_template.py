import re
import shutil

from surveillance import import_files, init_venue, review
from surveillance.rulebooks.book import PROGRAMMES
from surveillance.venue.folder import VenueFolder
from surveillance.venue.tables import BY_NAME
from tests.importers.landed import landed, snapshot
from tests.venues import ONE_DAY, TABLES, write_file


def test_a_new_venue_supplies_no_table_whose_emptiness_would_change_a_result(tmp_path, surveil):
    assert surveil("init", tmp_path / "venue").status == 0
    absent = {name for name in BY_NAME if landed(tmp_path / "venue", name) is None}
    assert absent == {
        "rfqs",
        "rfq_responses",
        "trades",
        "market_quotes",
        "trading_days",
        "orders",
        "aliases",
        "data_gaps",
    }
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
    assert after.settings.tables["quotes"].lot_size == 100


def test_nothing_is_overwritten_or_shadowed(tmp_path, surveil):
    mine = [write_file(tmp_path / name, "mine") for name in ("contracts.csv", "Dealers.xlsx", "quotes/1.csv")]
    names = {path.name for path in init_venue(tmp_path)}
    assert not names & {"contracts.csv", "dealers.csv", "quotes.csv"}
    assert [path.read_text() for path in mine] == ["mine\n"] * 3
    before = snapshot(tmp_path)
    assert "has a venue.toml already" in surveil("init", tmp_path).err
    assert surveil("init", mine[0]).status == 2
    assert snapshot(tmp_path) == before


def headers(folder):
    return {path.stem: path.read_text().strip() for path in folder.rglob("*.csv")}


def test_a_programme_gets_only_its_own_tables_columns_and_policies(tmp_path, surveil):
    assert surveil("init", tmp_path, "--rulebook", "rts8").status == 0
    written = headers(tmp_path)
    assert not written.keys() & {"primary_quotes", "market_quotes", "rfqs", "rfq_responses", "trades"}
    assert written["dealers"] == "dealer,name,registered_from,registered_to"
    settings = (tmp_path / "venue.toml").read_text()
    assert "# max_spread_of_mid =\n" in settings
    assert "near_best" not in settings
    assert "policy.max_spread_of_mid" in surveil("check", tmp_path).err


def test_a_programme_file_adds_the_columns_that_it_names(tmp_path, monkeypatch):
    scheme = write_file(
        tmp_path / 'my "scheme".toml',
        """
        extends = "nqlx"
        [duty.continuous]
        kind = "presence"
        citation = "Clause 1"
        where = { adjusted = ["no"] }
        max_spread = { ticks = 4 }
        """,
    )
    monkeypatch.chdir(tmp_path)
    init_venue("venue", scheme.name)
    assert headers(tmp_path)["contracts"].endswith(",tick,adjusted")
    assert VenueFolder.open("venue").settings.rulebook == str(scheme)


def test_a_programme_file_inside_the_venue_is_named_so_as_to_move_with_it(tmp_path):
    init_venue(tmp_path, shutil.copy(PROGRAMMES / "rts8.toml", tmp_path / "scheme.toml"))
    assert VenueFolder.open(tmp_path).settings.rulebook == "scheme.toml"


def test_an_unknown_programme_writes_nothing(tmp_path, surveil):
    assert surveil("init", tmp_path / "venue", "--rulebook", "rts9").status == 2
    assert not (tmp_path / "venue").exists()
