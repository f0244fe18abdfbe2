"""Seeded damage to FIX and ITCH files: each gives rows that a review can read, or a refusal that lands nothing."""

import random

import pytest

from surveillance import InputError, import_files
from tests.importers.itch_files import DAY
from tests.importers.landed import bare_venue, landed, snapshot
from tests.importers.wire import JUN, MAR, SIDES, Wire, framed, stamp
from tests.reading.samples import saved

pytestmark = pytest.mark.slow
ODD_VALUES = ["", "0", "-1", "2", "5", "100", "\xb2", "9" * 30, "1e99", " ", "[N/A]", "99991231-23:59:60", "Y", "ACME"]


def session():
    wire = Wire().send(0, "A").mass_quote(1).quote(2, body=f"{SIDES}|62={stamp(5)}|354=3|355=a|b")
    wire.send(3, "R", f"131=r|146=2|55={MAR}|55={JUN}", "CUST").quote(4, "s", body=f"131=r|{SIDES}")
    wire.reply(4, "b", "117=m|297=0|296=1|302=1|295=1|299=e2|368=8").reply(5, "AI", f"117=q|55={MAR}|297=16|134=1")
    wire.reply(6, "8", f"37=1|11=q|150=F|39=1|55={MAR}|54=2|32=1|31=51|151=19").reply(6, "3", "45=9")
    wire.reply(7, "8", f"37=2|11=o|41=n|150=5|39=0|55={MAR}|54=1|44=9|151=5|111=2").reply(7, "r", f"531=1|55={MAR}")
    return wire.send(8, "4", "123=Y|36=9").send(9, "Z", f"298=1|295=1|55={MAR}").send(9, "5").lines


def with_damaged_bytes(parts, chance):
    content = bytearray(b"".join(parts))
    for _ in range(chance.randint(1, 3)):
        at, other = chance.randrange(len(content)), chance.randrange(len(content))
        new = chance.choice([b"", chance.randbytes(1), b"\xff" * 2, content[other : other + chance.randrange(60)]])
        content[at : at + chance.choice([0, len(new), len(new), 9])] = new
    return bytes(content[: chance.choice([None, None, chance.randrange(len(content))])])


def with_odd_fields(lines, chance):
    """Framed afresh, so that the damage gets past the checksums."""
    messages = [line.decode("latin-1").split("\x01")[2:-2] for line in lines]
    every_field = [field for fields in messages for field in fields]
    for fields in chance.sample(messages, 3):
        at = chance.randrange(len(fields))
        odd = f"{fields[at].partition('=')[0]}={chance.choice(ODD_VALUES)}"
        fields[at : at + 1] = chance.choice([[], [odd], [chance.choice(every_field)]])
    return b"".join(framed("|".join(fields)) for fields in chance.sample(messages, chance.randint(1, len(messages))))


@pytest.mark.parametrize(
    ("form", "parts", "damaged"),
    [("fix", session(), with_damaged_bytes), ("fix", session(), with_odd_fields), ("itch", DAY, with_damaged_bytes)],
    ids=["fix bytes", "fix fields", "itch"],
)
def test_a_damaged_file_lands_whole_or_not_at_all(tmp_path, form, parts, damaged):
    outcomes = set()
    for seed in range(60):
        venue = bare_venue(tmp_path / str(seed) / "venue", "cancel_on_disconnect = true")
        file, before = saved(venue.parent, damaged(parts, random.Random(seed)), "2024-01-02.log"), snapshot(venue)
        try:
            dialect = "cme" if form == "fix" and seed % 3 == 0 else None
            result = import_files(venue, "orders", file, form, symbols={"ACME": MAR}, dialect=dialect)
        except InputError as error:
            assert all(fault.file and fault.problem and fault.remedy for fault in error.faults), seed
            assert snapshot(venue) == before, seed
            outcomes.add("refused")
        else:
            assert {name: len(landed(venue, name)) for name in result.rows} == result.rows, seed
            assert {path.name for path in venue.glob(".*")} <= {".fix"}, seed
            outcomes.add("landed")
    assert outcomes == {"refused", "landed"}
