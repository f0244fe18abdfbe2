import errno
import os
import random
import signal
import subprocess
import sys
import time

import pytest

import surveillance
from surveillance.core import folders
from tests.worked import TWO_DAYS, contents, write_worked

pytestmark = [pytest.mark.slow, pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and limits")]

# Reviews under two policies in turn, for ever, saying when each is in place.
LOOP = """
import datetime, itertools, sys, surveillance
for presence in itertools.cycle(("0.99", "0.5")):
    surveillance.review(sys.argv[1], first=datetime.date(2024, 1, 2), last=datetime.date(2024, 1, 3), out=sys.argv[2],
        settings={"policy.continuous_presence": presence, "policy.near_best": presence})
    print(flush=True)
"""
# Dies without warning at its nth change to the file system.
AT_STEP = """
import os, sys, surveillance.cli
left = int(sys.argv[1])
def count(event, arguments):
    global left
    if event in ("os.rename", "os.remove") and (left := left - 1) == 0:
        os._exit(9)
sys.addaudithook(count)
surveillance.cli.main(sys.argv[2:])
"""
PERIOD = ("--from", "2024-01-02", "--to", "2024-01-03")


@pytest.fixture
def reviewed(tmp_path):
    venue = write_worked(tmp_path / "venue")
    surveillance.review(venue, **TWO_DAYS, out=tmp_path / "out")
    return venue, tmp_path / "out"


def test_a_review_killed_at_random_moments_leaves_a_whole_folder(reviewed):
    moments = random.Random(6)
    for _ in range(5):
        with subprocess.Popen([sys.executable, "-c", LOOP, *reviewed], stdout=subprocess.PIPE) as process:
            process.stdout.readline()
            # A stopped process leaves on disk just what a killed one would, so each run is looked at many times.
            for _ in range(8):
                time.sleep(moments.uniform(0, 0.15))
                process.send_signal(signal.SIGSTOP)
                os.waitpid(process.pid, os.WUNTRACED)
                problems = surveillance.verify(reviewed[1]).problems
                process.send_signal(signal.SIGCONT)
                if problems:
                    process.kill()
                assert problems == ()
            time.sleep(moments.uniform(0, 0.5))
            process.kill()
        assert surveillance.verify(reviewed[1]).problems == ()
    surveillance.review(reviewed[0], **TWO_DAYS, out=reviewed[1])
    assert sorted(path.name for path in reviewed[1].parent.iterdir()) == ["out", "venue"]


@pytest.mark.parametrize("largest", [300, 5_000, 1_000_000])
def test_a_full_disk_leaves_the_earlier_review(reviewed, largest):
    import resource

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (largest, largest))

    before = contents(reviewed[1])
    command = [sys.executable, "-B", "-m", "surveillance", "review", reviewed[0], *PERIOD, "--out", reviewed[1]]
    ran = subprocess.run([*command, "--set", "policy.near_best=0"], preexec_fn=limit, capture_output=True, text=True)
    assert (ran.returncode, "Traceback" in ran.stderr, "free space" in ran.stderr) == (2, False, True)
    assert contents(reviewed[1]) == before


def test_a_disk_that_fills_at_any_flush_leaves_a_whole_folder(reviewed, monkeypatch):
    before, sync = contents(reviewed[1]), os.fsync
    for failing in (1, 3, 10, 30):
        calls = iter(range(failing, -1000, -1))

        def fsync(descriptor, calls=calls):
            if next(calls) == 1:
                raise OSError(errno.ENOSPC, "No space left on device")
            sync(descriptor)

        monkeypatch.setattr(os, "fsync", fsync)
        with pytest.raises(OSError, match="No space"):
            surveillance.review(reviewed[0], **TWO_DAYS, out=reviewed[1], settings={"policy.near_best": failing})
        assert contents(reviewed[1]) == before


def test_without_an_atomic_exchange_the_next_run_puts_the_old_folder_back(reviewed, monkeypatch):
    venue, out = reviewed
    monkeypatch.setattr(folders, "_exchange", lambda *paths: False)
    surveillance.review(venue, **TWO_DAYS, out=out)
    before = contents(out)
    (out.parent / ".out.partial").mkdir()
    out.rename(out.parent / ".out.partial" / "old")
    (venue / "trades.csv").write_text("ts\n")
    with pytest.raises(surveillance.InputError):
        surveillance.review(venue, **TWO_DAYS, out=out)
    assert contents(out) == before


def test_two_runs_cannot_write_one_folder(reviewed):
    with folders.exclusive(reviewed[1]), pytest.raises(surveillance.InputError, match="another run is writing"):
        surveillance.review(reviewed[0], **TWO_DAYS, out=reviewed[1])


@pytest.mark.parametrize("step", [1, 2, 3, 4])
def test_a_decision_killed_at_any_step_leaves_a_sound_register(reviewed, step):
    arguments = ["decide", reviewed[1], "BIRCH", "--action", "warn", "--by", "Market Regulation", "--reason", "Absent"]
    assert subprocess.run([sys.executable, "-c", AT_STEP, str(step), *arguments], capture_output=True).returncode == 9
    assert surveillance.verify(reviewed[1]).problems == ()
    surveillance.decide(reviewed[1], "ALDER", action="keep", by="Market Regulation", reason="Met c1")
    assert surveillance.verify(reviewed[1]).problems == ()
