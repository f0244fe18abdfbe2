"""Times `surveil margin --json`, start to finish, on large books. Run with: python -m tests.benchmarks.margining"""

import csv
import json
import os
import random
import subprocess
import sys
import tempfile
import time
from datetime import date, timedelta
from pathlib import Path
from statistics import NormalDist

AS_OF = date(2024, 3, 28)
COLUMNS = ("account", "kind", "underlying", "quantity", "multiplier", "price", "underlying_price", "strike", "expiry")
KINDS = ("future",) * 7 + ("call", "put") * 6 + ("stock",)

# name, accounts, legs in each, underlyings in all, underlyings in each account, multipliers, target in seconds
LOADS = (
    ("10,000 accounts of 20 legs, on 3 of 200 stocks", 10_000, 20, 200, 3, (100,), 30),
    ("one account of 5,000 legs, on 100 stocks", 1, 5_000, 100, 100, (100,), 10),
    ("one account of 5,000 legs, on 100 stocks, with minis", 1, 5_000, 100, 100, (100, 100, 100, 10), 10),
    ("one account of 5,000 legs, on 1 stock", 1, 5_000, 1, 1, (100,), 10),
)


def option_price(kind, spot, strike, years):
    """A plausible quote: what exercise would give, and some time value."""
    spread = 0.35 * spot * years**0.5
    gain = spot - strike if kind == "call" else strike - spot
    normal = NormalDist()
    return max(0.05, gain * normal.cdf(gain / spread) + spread * normal.pdf(gain / spread))


def random_leg(chance, name, spot, multipliers, strikes):
    kind, sign = chance.choice(KINDS), chance.choice((1, -1))
    if kind == "stock":
        return kind, name, sign * chance.randrange(50, 3000, 50), "", spot, "", "", ""
    days = 22 + 28 * chance.randrange(12)
    terms = (kind, name, sign * chance.randint(1, 40), chance.choice(multipliers))
    if kind == "future":
        price, strike, market = spot * (1 + 0.05 * days / 365), "", chance.choice(("CBOT", "NQLX"))
    else:
        strike, market = round(spot * (0.8 + 0.4 * chance.randrange(strikes) / strikes), 2), ""
        price = option_price(kind, spot, strike, days / 365)
    return *terms, f"{price:.2f}", spot, strike, AS_OF + timedelta(days), market


def write_positions(path, accounts, legs, underlyings, each, multipliers):
    chance = random.Random(431)
    spots = {f"S{at:03}": round(chance.uniform(20, 400), 2) for at in range(underlyings)}
    strikes = max(12, legs // each // 20)
    with path.open("w", newline="") as stream:
        rows = csv.writer(stream)
        rows.writerow((*COLUMNS, "market"))
        for account in range(accounts):
            held = chance.sample(list(spots), each)
            for name in chance.choices(held, k=legs):
                row = (f"A{account:05}", *random_leg(chance, name, spots[name], multipliers, strikes))
                rows.writerow(row + ("",) * (len(COLUMNS) + 1 - len(row)))


def timed(positions, rulebook):
    """Wall seconds, processor seconds, peak megabytes, and the number of accounts printed."""
    flags = ("--rulebook", rulebook, "--as-of", str(AS_OF), "--rate", "0.053", "--json")
    output = positions.with_suffix(".json")
    with output.open("w") as stream:
        started = time.perf_counter()
        process = subprocess.Popen([sys.executable, "-m", "surveillance", "margin", positions, *flags], stdout=stream)
        _, status, usage = os.wait4(process.pid, 0)
        wall, process.returncode = time.perf_counter() - started, status
    assert status == 0
    with output.open() as stream:
        accounts = sum("initial" in json.loads(row.rstrip(",\n")) for row in stream if row.startswith('{"account":'))
    return (
        wall,
        usage.ru_utime + usage.ru_stime,
        usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10),
        accounts,
    )


def main():
    with tempfile.TemporaryDirectory() as folder:
        positions = Path(folder, "positions.csv")
        write_positions(positions, 1, 20, 1, 1, (100,))
        timed(positions, "nasd")  # the tree is compiled once, on first use
        for name, accounts, *shape, target in LOADS:
            write_positions(positions, accounts, *shape)
            for rulebook in ("cbot", "nasd"):
                wall, processor, memory, printed = timed(positions, rulebook)
                assert printed == accounts
                figures = f"{wall:.1f} s (target {target} s), {processor:.1f} processor s, {memory:,.0f} MB"
                print(f"margin, {rulebook}, {name}: {figures}", flush=True)


if __name__ == "__main__":
    main()
