"""The pairing against exhaustive search, on seeded random accounts."""

import random
from collections import Counter
from fractions import Fraction

import pytest

from surveillance.margin import solver
from tests.benchmarks.margining import write_positions
from tests.margin.books import book, margin
from tests.margin.exhaustive import INDEXES, SPOTS, Leg, cheapest, unpaired

pytestmark = pytest.mark.slow

MONTHS = ("2024-06-21", "2024-09-20", "2024-12-20")


def random_leg(chance, underlying, kind, multiplier=100, sign=None, most=3):
    spot, sign = SPOTS[underlying], sign or chance.choice((1, -1))
    if kind in ("stock", "convertible"):
        return Leg(
            kind, underlying, sign * chance.choice((50, 100, 150, 200, 300)), 1, Fraction(spot + (kind != "stock"))
        )
    quantity, expiry = sign * chance.randint(1, most), chance.choice(MONTHS)
    if kind == "future":
        price = spot + Fraction(chance.randint(-8, 8), 4)
        return Leg(kind, underlying, quantity, multiplier, price, 0, expiry, chance.choice(("CBOT", "NQLX")))
    strike = spot + chance.choice((-12, -4, -2, 0, 2, 4, 12))
    leg = Leg(kind, underlying, quantity, multiplier, Fraction(0), strike, expiry)
    return leg._replace(price=leg.itm + Fraction(chance.randint(1, 250), 100))


def in_one_stock(chance):
    kinds = ("future",) * 4 + ("call", "put") * 3 + ("stock", "convertible", "warrant")
    sizes = chance.choice(((100,), (100,), (100, 50), (100, 200, 150)))
    return [random_leg(chance, "AAA", chance.choice(kinds), chance.choice(sizes)) for _ in range(chance.randint(2, 8))]


def three_ways(chance):
    """Futures, puts and calls that compete for conversions and collars."""
    side, sizes = chance.choice((1, 1, -1)), chance.choice(((100,), (100,), (100, 50)))
    signs = [("future", side), ("put", side), ("call", -side)] * 2 + [("future", -side)]
    return [random_leg(chance, "AAA", kind, chance.choice(sizes), sign, 2) for kind, sign in signs]


def around_an_index(chance):
    index, parts = chance.choice((("PAIR", ("AAA", "BBB", "BBB")), ("WIDE", ("PAIR", "SOLO", "SOLO"))))
    side, kind = chance.choice((1, -1)), chance.choice(("future", "future", "stock" if index == "PAIR" else "future"))
    legs = [random_leg(chance, name, kind, sign=side) for name in parts]
    # One index future a row, since offset 17 takes the greater over all the baskets against one leg together.
    for name in chance.choices((index, index, *parts), k=chance.randint(2, 4)):
        legs.append(random_leg(chance, name, chance.choice(("future", "call", "put", "warrant"))))
    return [
        leg._replace(quantity=leg.quantity // abs(leg.quantity)) if leg[:2] == ("future", "PAIR") else leg
        for leg in legs
    ]


def random_accounts(seed, count):
    chance, accounts = random.Random(seed), {}
    for at in range(count):
        legs = (around_an_index, in_one_stock, three_ways)[at % 3](chance)
        # One row for each instrument, so that nothing nets.
        accounts[f"A{at}"] = list({(leg[:2], leg.multiplier, leg[5:]): leg for leg in legs}.values())
    return accounts


def as_rows(accounts):
    for name, legs in accounts.items():
        for leg in legs:
            cells = (name, *leg[:4], float(leg.price), SPOTS[leg.underlying], leg.strike or "", leg.expiry, leg.market)
            yield ",".join(map(str, cells))


@pytest.mark.parametrize(
    ("rulebook", "percent", "count", "offsets"),
    [("cbot", 20, 900, range(1, 19)), ("federal", 15, 200, (1, 9, 11)), ("nqlx", 20, 300, (9, 16, 17, 18))],
)
def test_the_pairing_is_the_cheapest_and_never_above_the_unpaired_total(tmp_path, rulebook, percent, count, offsets):
    accounts, rate = random_accounts(percent, count), Fraction(percent, 100)
    result = margin(tmp_path, book(*as_rows(accounts), extra="market"), rulebook, indexes=INDEXES)
    for found, legs in zip(result.accounts, accounts.values(), strict=True):
        for at, basis in enumerate(("initial", "maintenance")):
            lines = [line for line in found.lines if line.basis in (basis, "both")]
            total = Fraction(sum(line.amount for line in lines))
            assert total == max(0, cheapest(legs, rate, at, rulebook == "nqlx")), (basis, legs)
            assert total <= unpaired(legs, rate, at)
            charged = Counter()
            for leg, quantity in (part for line in lines for part in line.legs):
                assert quantity == int(quantity) > 0
                charged[leg] += quantity
            assert sorted(charged.values()) == sorted(abs(leg.quantity) for leg in legs)
    assert {line.offset for found in result.accounts for line in found.lines} >= set(offsets)


def test_the_order_of_rows_and_their_splitting_change_no_total(tmp_path):
    accounts = random_accounts(7, 60)
    split = {
        name: [
            part
            for leg in legs
            for part in (leg._replace(quantity=leg.quantity * 2), leg._replace(quantity=-leg.quantity))
        ]
        for name, legs in accounts.items()
    }
    dated = {name for name, legs in accounts.items() if all(leg.kind != "convertible" for leg in legs)}
    rows = list(as_rows(split))
    random.Random(7).shuffle(rows)
    one, other = (margin(tmp_path, book(*r, extra="market"), indexes=INDEXES) for r in (as_rows(accounts), rows))
    assert len(dated) > 30
    for name in dated:
        assert (one.account(name).initial, one.account(name).maintenance) == (
            other.account(name).initial,
            other.account(name).maintenance,
        )


def test_a_search_that_runs_out_of_time_says_so_and_stays_lawful(tmp_path, monkeypatch):
    write_positions(tmp_path / "mixed.csv", 1, 120, 1, 1, (100, 100, 10))
    positions = (tmp_path / "mixed.csv").read_text()
    best = margin(tmp_path, positions)
    monkeypatch.setattr(solver, "SEARCH_SECONDS", 0.0)
    hurried = margin(tmp_path, positions)
    assert (best.notes, best.accounts[0].estimate, hurried.accounts[0].estimate) == ([], False, True)
    assert "ran out of time in account A00000" in hurried.notes[0]
    assert hurried.accounts[0].maintenance > best.accounts[0].maintenance
