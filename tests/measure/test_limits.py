"""Each limit, on both sides of its boundary."""

import random

import numba
import pytest

from surveillance.measure.kernels.arithmetic import share_of
from tests.measure.days import NANO, Days, seconds

MOST = 2**63 - 1
PRIMARY = [(-1, "U", 50, 250, "50.03", 5000)]
BANDS = "max_spread = { by_bid = [{ below = 5, money = 0.02 }, { below = 20, ticks = 1 }, { of_bid = 0.004 }] }"
CASES = {
    "max_spread = { money = 0.10 }": [
        (50, 1, "50.10", 1, "ok"),
        (50, 1, "50.100001", 1, "too_wide"),
        (50, 1, 50, 1, "crossed"),
        (50, 1, "50.000001", 1, "ok"),
        (50, 0, "50.10", 1, "one_sided"),
        (0, 1, "50.10", None, "absent"),
    ],
    "max_spread = { ticks = 4 }": [(50, 1, "50.20", 1, "ok"), (50, 1, "50.200001", 1, "too_wide")],
    "max_spread = { of_bid = 0.004 }": [(50, 1, "50.2", 1, "ok"), ("49.999999", 1, "50.199999", 1, "too_wide")],
    "max_spread = { of_mid = 0.02 }": [(99, 1, 101, 1, "ok"), ("98.999999", 1, "100.999999", 1, "too_wide")],
    "max_spread = { times_primary = 1.5 }": [(9, 1, "9.045", 1, "ok"), (9, 1, "9.045001", 1, "too_wide")],
    "max_spread = { largest = [{ money = 0.04 }, { smallest = [{ of_bid = 0.001 }, { times_primary = 2 }] }] }": [
        (10, 1, "10.04", 1, "ok"),
        (10, 1, "10.040001", 1, "too_wide"),
        (50, 1, "50.05", 1, "ok"),
        (50, 1, "50.050001", 1, "too_wide"),
        (90, 1, "90.06", 1, "ok"),
        (90, 1, "90.060001", 1, "too_wide"),
    ],
    BANDS: [
        ("4.999999", 1, "5.019999", 1, "ok"),
        ("4.999999", 1, "5.02", 1, "too_wide"),
        (5, 1, "5.05", 1, "ok"),
        ("19.999999", 1, "20.05", 1, "too_wide"),
        (20, 1, "20.08", 1, "ok"),
    ],
    "max_distance = { of_primary = 0.08 }": [
        (46, 1, "54.0324", 1, "ok"),
        ("45.999999", 1, 54, 1, "too_far"),
        (46, 1, "54.032401", 1, "too_far"),
        (60, 1, "60.01", 1, "too_far"),
    ],
    "min_size = { lots = 10 }": [(1, 10, 2, 10, "ok"), (1, 9, 2, 10, "too_small"), (1, 10, 2, 9, "too_small")],
    "min_size = { money = 5000 }": [(5, 10, 50, 1, "ok"), ("4.999999", 10, 50, 1, "too_small")],
    "min_size = { lots = 10, or_primary = true }": [
        (1, 3, 2, 10, "ok"),
        (1, 2, 2, 10, "too_small"),
        (1, 3, 2, 9, "too_small"),
    ],
    'size_balance = "2/3"': [
        (1, 2, 2, 3, "ok"),
        (1, 1999, 2, 3000, "unbalanced"),
        (1, 3000, 2, 1999, "unbalanced"),
        (1, MOST // 3 * 2 + 1, 2, MOST, "ok"),
        (1, MOST // 3 * 2, 2, MOST, "unbalanced"),
    ],
    'max_spread = { of_bid = "999999937/999999999" }': [
        ("499999999.5", 1, 999999968, 1, "ok"),
        ("499999999.5", 1, "999999968.000001", 1, "too_wide"),
    ],
    "max_spread = { money = 1 }\nmax_distance = { money = 2 }\nmin_size = { lots = 2 }\nsize_balance = 1": [
        (1, 1, 3, 5, "too_wide"),
        (1, 1, 2, 5, "too_far"),
        (50, 1, 51, 5, "too_small"),
        (50, 2, 51, 5, "unbalanced"),
    ],
}


def assert_states(folder, terms, cases, **more):
    expected = {f"C{number}": case[-1] for number, case in enumerate(cases)}
    quotes = [(-1, "A", contract, *case[:-1]) for contract, case in zip(expected, cases, strict=True)]
    assert Days(folder, terms, expected, quotes=quotes, primary_quotes=PRIMARY, **more).states() == expected


@pytest.mark.slow
@pytest.mark.parametrize("terms", CASES)
def test_a_quote_at_a_limit_passes_and_one_a_step_beyond_does_not(tmp_path, terms):
    assert_states(tmp_path, terms, CASES[terms])


def test_a_minimum_in_money_may_need_more_than_64_bits(tmp_path):
    cases = [(10**8, 10**10, 10**9, MOST, "ok"), (10**8, 10**10 - 1, 10**9, MOST, "too_small")]
    cases.append(("0.000001", MOST, 10**9, MOST, "too_small"))
    assert_states(tmp_path, "min_size = { money = 1000000000000 }", cases, listing={"multiplier": "0.000001"})


def test_with_no_underlying_the_terms_on_the_primary_drop_out(tmp_path):
    terms = """
        max_spread.by_bid = [{ below = 5, times_primary = 1 }, { smallest = [{ times_primary = 1 }, { money = 1 }] }]
        max_distance = { money = 0.01 }
        min_size = { lots = 10, or_primary = true }
    """
    cases = [
        (4, 10, 900, 10, "ok"),
        (5, 10, 6, 10, "ok"),
        (5, 10, "6.000001", 10, "too_wide"),
        (5, 9, 6, 10, "too_small"),
    ]
    assert_states(tmp_path, terms, cases, listing={"underlying": ""})


def test_stress_multiplies_both_limits_and_the_minimum(tmp_path):
    terms = """
        max_spread = { money = 0.1 }
        max_distance = { money = 0.1 }
        min_size = { lots = 5 }
        stress = { kind = "storm", spread = 2, size = 0.5 }
    """
    cases = [
        ("49.8", 3, 50, 3, "ok"),
        ("49.9", 3, "50.100001", 3, "too_wide"),
        ("49.799999", 3, "49.9", 3, "too_far"),
        ("49.8", 2, 50, 3, "too_small"),
    ]
    assert_states(tmp_path, terms, cases, exclusions=[(0, 3600, "storm")])


def test_hours_excuses_and_stress_start_and_end_on_the_nanosecond(tmp_path):
    terms = """
        max_spread = { money = 1 }
        hours = [["10:10", "10:20"], ["10:30", "12:00"]]
        excused_by = ["halt"]
        stress = { kind = "storm", spread = 2, size = 1 }
    """
    exclusions = [(500, 700 + NANO, "storm"), (650, 660, "halt"), (655, 670, "halt"), (2000, 3000, "fast_market")]
    rows = Days(tmp_path, terms, quotes=[(0, "A", "X", 1, 1, 3, 1)], exclusions=exclusions).facts()["quoting_daily"]
    assert seconds(rows, "ok", "too_wide", "excluded", "no_primary") == {"X": (80 + NANO, 2300 - NANO, 1220, 0)}


@pytest.mark.parametrize(("terms", "no_primary"), [("{ money = 1 }", 0), ("{ times_primary = 1 }", 100)])
def test_only_a_duty_that_uses_the_primary_market_waits_for_it(tmp_path, terms, no_primary):
    primary = [(60, "U", 1, 1, 2, 1), (100, "U", 3, 1, 2, 1), (140, "U", 2, 1, 2, 1)]
    days = Days(tmp_path, f"max_spread = {terms}", quotes=[(0, "A", "X", 1, 1, 2, 1)], primary_quotes=primary)
    assert seconds(days.facts()["quoting_daily"], "no_primary") == {"X": no_primary}


def test_the_standard_follows_each_thing_that_it_depends_on_in_the_primary_quote(tmp_path):
    terms = "max_distance = { money = 1 }\nmin_size = { lots = 5, or_primary = true }"
    primary = [(0, "U", 10, 100, 11, 100), (10, "U", 10, 101, 11, 100), (30, "U", 12, 101, 13, 100)]
    days = Days(tmp_path, terms, quotes=[(0, "A", "X", 10, 1, 11, 1)], primary_quotes=primary)
    assert seconds(days.facts()["quoting_daily"], "ok", "too_small", "too_far") == {"X": (10, 20, 3570)}


def test_a_used_up_quote_counts_only_if_no_row_follows_in_time(tmp_path):
    cases = {
        "LEFT": ([(100, 4, "A", "P"), (200, 6, "A", "P")], 500),
        "REFRESHED": ([(200, 10, "P", "A")], 500 - NANO),
        "SHORT": ([(100, 9, "A", "P"), (200, 9, "P", "A")], 500),
        "SELF": ([(100, 10, "A", "A")], 500),
        "ALLOWED_FOR": ([(0, 10, "A", "P")], 500),
    }
    quotes = [(ts, "A", name, 1, 10, 2, 10) for name, (_, refreshed) in cases.items() for ts in (0, refreshed)]
    trades = [(ts, name, *trade) for name, (listed, _) in cases.items() for ts, *trade in listed]
    rows = Days(tmp_path, "", cases, quotes=quotes, trades=trades).facts()["quoting_daily"]
    assert seconds(rows, "used_up") == dict.fromkeys(cases, 0) | {"LEFT": 300}
    assert set(seconds(rows, "ok").values()) == {3600}


@pytest.mark.slow
def test_a_share_of_any_amount_is_what_python_makes_it():
    compiled = numba.njit(lambda amount, numerator, denominator: share_of(amount, numerator, denominator))
    chance = random.Random(1)
    for _ in range(20_000):
        amount, numerator, denominator = (
            max(2 ** chance.randrange(64) - chance.choice([1, 1, 7, 99]), 1) for _ in "abc"
        )
        amount = chance.choice([amount, chance.randrange(amount)])
        assert compiled(amount, numerator, denominator) == min(amount * numerator // denominator, MOST)
