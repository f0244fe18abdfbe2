import pytest

from surveillance.engine import code_hashes

HASHES = (code_hashes.all_code.__wrapped__, code_hashes.measuring_code.__wrapped__)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "makes_daily_facts"),
    [
        ("measure/kernels/presence.py", True),
        ("reading/numbers.py", True),
        ("rulebooks/duties.py", True),
        ("judge/verdicts.py", False),
        ("quality/holes.py", False),
        ("pipeline.py", False),
        ("rulebooks/programmes/cbot.toml", False),
        ("margin/rulebooks/cbot.toml", False),
        ("queries/absent_days.sql", False),
    ],
)
def test_any_change_shows_in_the_manifest_but_only_some_spoil_the_cache(name, makes_daily_facts, tmp_path, monkeypatch):
    files = code_hashes.source_files()
    everything, measuring = (work_out() for work_out in HASHES)
    changed = tmp_path / "changed"
    changed.write_bytes(files[name].read_bytes() + b"\n")
    monkeypatch.setattr(code_hashes, "source_files", lambda: files | {name: changed})
    assert HASHES[0]() != everything
    assert (HASHES[1]() != measuring) == makes_daily_facts
