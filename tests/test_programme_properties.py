"""The engine against the plain reference on random programmes and orders, and orders against quotes."""

import pytest

import surveillance
from tests.reference.comparing import assert_equals_reference, assert_same_tables
from tests.reference.rich_venues import SCALES, RichVenue

pytestmark = pytest.mark.slow
RULEBOOKS = ("programme.toml", "cbot", "programme.toml", "nqlx", "rts8")


def scale_of(seed):
    return list(SCALES)[seed % len(SCALES)]


@pytest.mark.parametrize("seed", range(30))
def test_the_engine_equals_the_reference_on_random_programmes(tmp_path, seed):
    assert_equals_reference(RichVenue(seed, scale=scale_of(seed)), tmp_path, assume_complete=seed % 2 == 0)


@pytest.mark.parametrize("rulebook", ["cbot", "nqlx", "rts8"])
@pytest.mark.parametrize("seed", range(30, 36))
def test_it_does_under_the_built_in_ones(tmp_path, seed, rulebook):
    assert_equals_reference(RichVenue(seed, rulebook, scale_of(seed)), tmp_path)


@pytest.mark.parametrize("seed", range(100, 130))
def test_it_does_with_orders_aliases_and_books_that_carry(tmp_path, seed):
    rulebook = RULEBOOKS[seed % len(RULEBOOKS)]
    venue = RichVenue(seed, rulebook, scale_of(seed), orders=seed % 7 > 0, aliases=seed % 2 == 0, carry=seed % 4 < 2)
    assert_equals_reference(venue, tmp_path)


@pytest.mark.parametrize("seed", range(200, 215))
def test_quotes_written_as_orders_give_the_same_tables(tmp_path, seed):
    venue = RichVenue(seed, RULEBOOKS[seed % len(RULEBOOKS)], carry=seed % 3 == 0)
    as_quotes = surveillance.review(venue.write(tmp_path / "quotes"), **venue.period)
    venue.write_quotes_as_orders()
    as_orders = surveillance.review(venue.write(tmp_path / "orders"), **venue.period)
    assert_same_tables(as_quotes, as_orders)
