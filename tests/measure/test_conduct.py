"""The figures that feed alerts and reasons, and decide no verdict."""

import random
from itertools import groupby

from tests.measure.days import NANO, Days, seconds

NARROW = "max_spread = { money = 1 }"
GOOD = (10, 1, 11, 1)


def test_prices_are_stale_once_they_have_stood_a_minute_while_the_primary_moved(tmp_path):
    stood = {"MINUTE": 60, "LESS": 60 - NANO}
    quotes = [row for name, until in stood.items() for row in ((0, "A", name, *GOOD), (until, "A", name, 0, 0, 0, 0))]
    days = Days(tmp_path, NARROW, stood, quotes=quotes, primary_quotes=[(0, "U", *GOOD), (20, "U", 12, 1, 13, 1)])
    assert seconds(days.facts()["quoting_daily"], "stale") == {"MINUTE": 40, "LESS": 0}


def stale_seconds(quotes, mids):
    """Second by second. `quotes` has the prices sent at each second, and `mids` the primary midpoint at every one."""
    prices = [quotes[max(sent for sent in quotes if sent <= second)] for second in range(3600)]
    stale = 0
    for (bid, ask), standing in groupby(range(3600), key=prices.__getitem__):
        stood = list(standing)
        if len(stood) >= 60 and bid and ask - bid <= 1:
            stale += sum(mids[second] != mids[stood[0]] for second in stood)
    return stale


def test_stale_time_equals_a_count_of_the_seconds_however_often_prices_are_sent_again(tmp_path):
    draw = random.Random(1)
    choices = [(10, 11), (10, 10.5), (10.5, 11), (10, 12), (0, 0)]
    sent = {}
    for number in range(40):
        quotes = sent[f"X{number}"] = {-200: choices[0]}
        prices = choices[0]
        for second in sorted(draw.sample(range(-100, 3700, 5), draw.choice([3, 60, 400]))):
            prices = quotes[second] = draw.choice(choices) if draw.random() < 0.3 else prices
    steps = [draw.choice([10, 20]) for _ in range(360)]  # each far from the other, and in force for ten seconds
    days = Days(
        tmp_path,
        NARROW,
        sent,
        quotes=[(ts, "A", name, bid, 1, ask, 1) for name, rows in sent.items() for ts, (bid, ask) in rows.items()],
        primary_quotes=[(10 * step, "U", mid, 1, mid, 1) for step, mid in enumerate(steps)],
    )
    mids = [steps[second // 10] for second in range(3600)]
    expected = {name: stale_seconds(quotes, mids) for name, quotes in sent.items()}
    assert len(set(expected.values())) > 20
    assert seconds(days.facts()["quoting_daily"], "stale") == expected


def test_in_a_fast_market_a_quote_that_is_too_wide_is_still_two_sided(tmp_path):
    sides = {"OK": GOOD, "WIDE": (10, 1, 12, 1), "CROSSED": (11, 1, 10, 1), "ONE": (10, 1, 0, 0)}
    quotes = [(0, "A", name, *quote) for name, quote in sides.items()]
    days = Days(tmp_path, NARROW, sides, quotes=quotes, exclusions=[(100, 200, "fast_market")])
    assert seconds(days.facts()["quoting_daily"], "fast_market", "fast_two_sided", "fast_ok") == {
        "OK": (100, 100, 100),
        "WIDE": (100, 100, 0),
        "CROSSED": (100, 0, 0),
        "ONE": (100, 0, 0),
    }


def test_a_quote_is_late_for_a_minute_after_the_window(tmp_path):
    sent = {"MINUTE": 165, "MORE": 165 + NANO}
    tables = {"quotes": [(ts, "A", name, *GOOD) for name, ts in sent.items()], "rfqs": [(100, n, n) for n in sent]}
    results = Days(tmp_path, "reply_seconds = 5", sent, kind="requests", **tables).facts()["rfq_results"]
    assert dict(results.select("contract", "reason").rows()) == {"MINUTE": "late", "MORE": "silent"}
