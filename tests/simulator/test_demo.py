import polars as pl
import pytest

import surveillance
from tests.worked import WEEK, contents

pytestmark = pytest.mark.slow
PLANTED = {
    ("FENWICK", "fleeting_replies"),
    ("HALCYON", "self_trades"),
    ("HALCYON", "vanishes_in_fast_markets"),
    ("IRONWOOD", "stale_quote"),
    ("IRONWOOD", "used_up_quote"),
    ("JUNIPER", "deciding_waiver"),
    ("KESTREL", "few_days"),
    ("KESTREL", "few_requests"),
}


@pytest.mark.parametrize(("rulebook", "own"), [("cbot", {("GARNET", "lone_or_stub_quote")}), ("nqlx", set())])
def test_each_planted_habit_raises_its_alert_and_nothing_else_does(demo, rulebook, own):
    review = surveillance.open_review(demo / rulebook / "review")
    assert set(review.table("alerts").select("dealer", "alert").rows()) == PLANTED | own


@pytest.mark.parametrize("rulebook", ["cbot", "nqlx"])
def test_the_demo_is_a_whole_quarter_with_its_events(demo, rulebook):
    review = surveillance.open_review(demo / rulebook / "review")
    verdicts = dict(review.verdicts.select("dealer", "verdict").rows())
    assert [verdicts[name] for name in ("ASHFORD", "CORVID", "DUNMORE", "ELKTON")] == [
        "keeps",
        "keeps",
        "loses",
        "loses",
    ]
    assert (review.quoting_daily["date"].n_unique(), review.manifest["period"]["indicative"]) == (61, False)
    assert set(review.table("exclusions")["kind"]) == {"fast_market", "halt", "waiver"}
    assert review.quoting_daily.filter(product="ACME1C", rank=1)["contract"].n_unique() == 4
    assert set(review.warnings.filter(level="serious")["kind"]) == ({"feed_stops"} if rulebook == "cbot" else set())
    assert "The data is simulated" in (demo / rulebook / "review/scorecards/ASHFORD.html").read_text(encoding="utf-8")


def test_a_seed_fixes_the_market(week, tmp_path):
    same, other = (
        surveillance.simulate(tmp_path / str(seed), **WEEK, products=3, ticks=200, seed=seed) for seed in (1, 2)
    )
    assert contents(same) == contents(week)
    assert not pl.read_parquet(other / "quotes").equals(pl.read_parquet(week / "quotes"))


def test_only_a_simulated_folder_is_simulated_over(surveil, week, tmp_path):
    day = ("--from", "2024-01-02", "--to", "2024-01-02")
    assert surveil("simulate", week, *day).status == 0
    (week / "notes.txt").write_text("mine")
    assert "notes.txt" in surveil("simulate", "--out", week, *day).err
    assert surveil("simulate", tmp_path, *day).status == 2


def test_a_file_of_the_users_inside_a_log_is_not_simulated_over(surveil, week):
    (week / "quotes" / "mine.csv").write_text("mine")
    assert "mine.csv" in surveil("simulate", week, "--from", "2024-01-02", "--to", "2024-01-02").err
    assert (week / "quotes" / "mine.csv").read_text() == "mine"


def test_a_share_market_has_only_what_rts8_uses_and_keeps_frankfurts_holidays(surveil, tmp_path):
    ran = surveil("simulate", tmp_path, "--rulebook", "rts8", "--month", "2024-05", "--products", 2, "--ticks", 100)
    assert "--month 2024-05" in ran.out
    assert {path.name for path in tmp_path.iterdir() if path.is_dir()} == {"quotes", "trades"}
    days = {path.stem for path in (tmp_path / "quotes").iterdir()}
    assert "2024-05-01" not in days
    assert "2024-05-27" in days  # Memorial Day


def test_the_demos_hole_is_found_and_leaves_every_verdict_decided(demo):
    review = surveillance.open_review(demo / "cbot/review")
    [hole] = review.table("holes").to_dicts()
    assert (hole["table"], str(hole["date"]), hole["cause"]) == ("quotes", "2024-02-21", "silence")
    assert 50 * 60 <= (hole["end"] - hole["start"]).total_seconds() < 51 * 60
    assert set(review.quoting_daily.filter(pl.col("unknown_ns") > 0)["date"]) == {hole["date"]}
    assert review.verdicts["verdict"].equals(review.verdicts["provisional"])
    assert "2024-02-21" in (demo / "cbot/review/index.html").read_text(encoding="utf-8")


def test_the_third_venue_is_a_whole_month_under_rts8(demo):
    review = surveillance.open_review(demo / "rts8/review")
    verdicts = dict(review.verdicts.select("dealer", "verdict").rows())
    assert [verdicts[name] for name in ("ASHFORD", "ELKTON", "GARNET")] == ["keeps", "loses", "loses"]
    assert (review.quoting_daily["date"].n_unique(), review.manifest["period"]["indicative"]) == (20, False)
    assert review.manifest["rulebook"]["currency"] == "EUR"
    assert set(review.warnings["kind"]) == {"ignored_rows"}
