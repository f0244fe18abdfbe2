import socket
import subprocess
import sys
from datetime import date

import polars as pl
import pytest

import surveillance
from surveillance.engine import cluster
from tests.engine.carried import DATES, write_carried
from tests.shared import CASES, SHARED, assert_matches, needs_shared
from tests.worked import assert_same_tables

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.slow
PROGRAMMES = sorted(f"programmes/{path.name}" for path in (SHARED / "programmes").glob("*"))
MONTH = {"first": date(2024, 1, 2), "last": date(2024, 1, 31)}


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@pytest.fixture(scope="module")
def scheduler(tmp_path_factory):
    """A real scheduler and two worker processes, all on loopback. One test kills the first worker."""
    folder = tmp_path_factory.mktemp("dask")
    port = free_port()
    address = f"tcp://127.0.0.1:{port}"
    local = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    worker = ("worker", address, "--no-nanny", "--nthreads", "1", *local)
    commands = [("scheduler", "--port", str(port), *local), worker, worker]
    with (folder / "dask.log").open("w") as log:
        processes = [
            subprocess.Popen([sys.executable, "-m", "dask", *words], stderr=log, cwd=folder) for words in commands
        ]
    try:
        with distributed.Client(address, timeout=120, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        yield address, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


@needs_shared
@pytest.mark.parametrize("case", [f"cases/{name}" for name in CASES] + PROGRAMMES)
def test_every_outside_case_matches_on_a_cluster(scheduler, case, surveil, tmp_path, monkeypatch):
    monkeypatch.setattr("surveillance.pipeline.write_pack", lambda *arguments: None)
    monkeypatch.chdir(SHARED / case)
    if case in PROGRAMMES:
        arguments = (SHARED / case / "arguments").read_text().split()
    else:
        arguments = ["venue", *(SHARED / case / "period").read_text().split()]
    ran = surveil("review", *arguments, "--out", tmp_path / "out", "--cluster", scheduler[0])
    assert ran.status == 0, ran.err
    assert_matches(surveillance.open_review(tmp_path / "out"), f"../{case}")


def test_a_book_that_carries_overnight_gives_the_same_tables(scheduler, tmp_path):
    venue = write_carried(tmp_path / "venue")
    period = {"first": DATES[1], "last": DATES[-1]}
    assert_same_tables(surveillance.review(venue, **period, cluster=scheduler[0]), surveillance.review(venue, **period))


def test_a_cluster_gives_the_same_tables_even_when_a_worker_is_killed(scheduler, tmp_path):
    address, workers = scheduler
    venue = surveillance.simulate(tmp_path / "venue", **MONTH, products=3, ticks=200)
    # A text log has a working copy, which workers cannot see.
    files = sorted((venue / "trades").iterdir())
    pl.read_parquet(files).write_csv(venue / "trades" / "all.csv")
    for file in files:
        file.unlink()
    local = surveillance.review(venue, **MONTH)
    assert_same_tables(surveillance.review(venue, **MONTH, cluster=address), local)

    def kill(stage, done, total):
        if (stage, done) == ("Measuring days", 4):
            workers[0].kill()

    assert_same_tables(surveillance.review(venue, **MONTH, cluster=address, progress=kill), local)
    assert (workers[0].wait(10), workers[1].poll()) == (-9, None)

    path = venue / "quotes" / "2024-01-09.parquet"
    pl.read_parquet(path).with_columns(-pl.col("bid")).write_parquet(path)
    with pytest.raises(surveillance.InputError, match=r"2024-01-09\.parquet, row 1, column bid"):
        surveillance.review(venue, **MONTH, cluster=address)


def test_a_scheduler_that_does_not_answer_is_a_clear_error(week, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 1)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(surveillance.InputError, match="no scheduler answers"):
            surveillance.review(week, quarter="2024Q1", cluster=f"tcp://127.0.0.1:{deaf.getsockname()[1]}")
