from decimal import Decimal

import pytest

from surveillance import InputError
from surveillance.core import storage
from surveillance.reading import limits
from surveillance.reading.toml_files import overlay, pairs, read_toml
from tests.reading.samples import saved

TEXT = 'name = "Soci\xe9t\xe9"\r\n[policy]\r\nnear_best\xa0= 0.07\r\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_settings_as_notepad_saves_them(tmp_path, encoding):
    file = storage.require(saved(tmp_path, TEXT.encode(encoding), "venue.toml"))
    assert read_toml(file) == {"name": "Soci\xe9t\xe9", "policy": {"near_best": Decimal("0.07")}}


@pytest.mark.parametrize(
    ("text", "problem"),
    [("name = \u201cA\u201d", "straight quotes"), ("#" * (limits.SETTINGS_BYTES + 1), "larger than the limit")],
    ids=["curly quotes", "too large"],
)
def test_faults_are_named(tmp_path, text, problem):
    with pytest.raises(InputError, match=problem):
        read_toml(storage.require(saved(tmp_path, text, "venue.toml")))


def test_dotted_keys_are_laid_over_the_file():
    changes = pairs("--read", ["columns.ts=Time", "lot_size = 100"])
    assert overlay({"columns": {"bid": "B"}}, changes) == {"columns": {"bid": "B", "ts": "Time"}, "lot_size": "100"}
