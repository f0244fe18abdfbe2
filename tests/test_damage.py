"""Whatever is lost from a busy venue's logs, no verdict becomes the opposite of the whole data's."""

import copy
import random
from functools import cache
from tempfile import TemporaryDirectory

import pytest

import surveillance
from tests.reference import reference_review
from tests.reference.busy_venues import DAMAGES, BusyVenue
from tests.reference.rich_venues import RichVenue

pytestmark = pytest.mark.slow
OPPOSITE = {"keeps": "loses", "loses": "keeps"}
KINDS = {
    "cbot": {"rulebook": "cbot"},
    "cbot with no market quotes": {"rulebook": "cbot", "market_quotes": False},
    "nqlx": {"rulebook": "nqlx"},
    "nqlx on orders": {"rulebook": "nqlx", "orders": True},
    "rts8 on orders": {"rulebook": "rts8", "orders": True},
}
NEEDS_OTHER_DAYS = ("five minutes", "no quotes in a product", "no responses", "no requests", "no trades")


def reviewed(venue, **options):
    with TemporaryDirectory() as folder:
        review = surveillance.review(venue.write(folder), **venue.period, **options)
        return review, dict(review.verdicts.select("dealer", "verdict").rows())


@cache
def whole(kind, days):
    venue = BusyVenue(seed=days, days=days, **KINDS[kind])
    review, verdicts = reviewed(venue)
    assert review.table("holes").is_empty()
    assert set(verdicts.values()) == {"keeps", "loses"}
    return venue, verdicts


def damaged(venue, damages):
    """`damages` holds the name and the date of each."""
    venue = copy.copy(venue)
    venue.logs, venue.declared = dict(venue.logs), []
    for name, day in damages:
        DAMAGES[name](venue, day)
    return venue


def opposites(verdicts, truth):
    return [dealer for dealer in truth if verdicts[dealer] == OPPOSITE.get(truth[dealer])]


@pytest.mark.parametrize("kind", ["cbot", "nqlx"])
@pytest.mark.parametrize("damage", DAMAGES)
def test_one_damage_turns_no_verdict(kind, damage):
    venue, truth = whole(kind, 3)
    # Lost requests would acquit on the day when some dealers were away. The rest would convict on another.
    day = venue.day_off if damage == "no requests" else min(set(venue.dates) - {venue.day_off})
    _, verdicts = reviewed(damaged(venue, [(damage, day)]))
    assert not opposites(verdicts, truth)


@pytest.mark.parametrize("damage", [name for name in DAMAGES if not name.endswith(NEEDS_OTHER_DAYS)])
def test_nor_does_it_in_a_review_of_one_day(damage):
    kind = "cbot" if damage in ("no market quotes", "none in a product") else "nqlx on orders"
    venue, truth = whole(kind, 1)
    if damage == "no quotes":  # with no other day, only the loss of the responses too shows that a log is missing
        damage = "no quotes or responses"
    _, verdicts = reviewed(damaged(venue, [(damage, venue.dates[0])]))
    assert not opposites(verdicts, truth)


@pytest.mark.parametrize("seed", range(15))
def test_nor_do_several_together(seed):
    rng = random.Random(seed)
    venue, truth = whole(list(KINDS)[seed % len(KINDS)], 5)
    bad_days = rng.sample(venue.dates, 2)
    damages = [(name, rng.choice(bad_days)) for name in rng.sample(list(DAMAGES), rng.randint(2, 5))]
    _, verdicts = reviewed(damaged(venue, damages))
    assert not opposites(verdicts, truth), damages


@pytest.mark.parametrize(
    ("kind", "damage"),
    [
        ("nqlx", "no quotes"),
        ("nqlx", "no quotes in a product"),
        ("nqlx", "quotes start late"),
        ("nqlx", "no responses"),
        ("nqlx", "a primary stops"),
        ("cbot", "no market quotes"),
    ],
)
def test_the_damage_would_turn_a_verdict_if_it_went_unseen(kind, damage):
    venue, truth = whole(kind, 3)
    _, verdicts = reviewed(damaged(venue, [(damage, day) for day in venue.dates]), assume_complete=True)
    assert opposites(verdicts, truth)


@pytest.mark.parametrize("kind", ["cbot", "nqlx"])
@pytest.mark.parametrize(
    "damages",
    [["no primary quotes"], ["quotes stop", "no requests", "no trades"], list(DAMAGES)],
    ids=["one", "several", "all"],
)
def test_one_bad_day_in_a_month_leaves_the_clear_cases_decided(kind, damages):
    venue, _ = whole(kind, 21)
    review, verdicts = reviewed(damaged(venue, [(name, venue.dates[8]) for name in damages]))
    assert not review.table("holes").is_empty()
    assert (verdicts["PERFECT"], verdicts["ABSENT"]) == ("keeps", "loses")


@pytest.mark.parametrize("kind", ["cbot", "nqlx on orders"])
@pytest.mark.parametrize("every", [3, 16, 120])
def test_sparse_but_whole_logs_have_no_unknown_time(kind, every):
    review, _ = reviewed(BusyVenue(seed=every, days=3, every=every, **KINDS[kind]))
    assert review.table("holes").is_empty()
    assert review.quoting_daily["unknown_ns"].sum() == 0
    assert review.verdicts["verdict"].equals(review.verdicts["provisional"])


@pytest.mark.parametrize("seed", range(15))
def test_the_truth_is_within_the_bounds_of_any_declared_gap(tmp_path, seed):
    rulebook = ("cbot", "programme.toml", "nqlx")[seed % 3]
    venue = RichVenue(seed, rulebook, orders=seed % 4 == 0, carry=seed % 5 == 0)
    truth = reference_review(venue.write(tmp_path / "whole"), **venue.period, assume_complete=True)
    venue.lose_and_declare()
    review = surveillance.review(venue.write(tmp_path / "damaged"), **venue.period)
    keys = ("date", "dealer", "contract", "duty")
    true_rows = {tuple(row[key] for key in keys): row for row in truth["quoting_daily"]}
    for row in review.quoting_daily.iter_rows(named=True):
        true_row = true_rows[tuple(row[key] for key in keys)]
        for time in ("ok_ns", "required_ns"):
            certain = row[time] - row[f"unknown_{time}"]
            assert certain <= true_row[time] <= certain + row["unknown_ns"], (time, row, true_row)
    verdicts = dict(review.verdicts.select("dealer", "verdict").rows())
    assert not opposites(verdicts, {row["dealer"]: row["provisional"] for row in truth["verdicts"]})
