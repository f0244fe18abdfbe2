import socket
import subprocess
import sys
from datetime import date

import polars as pl
import pytest

import surveillance
from surveillance.engine import cluster
from tests.worked import assert_same_tables

distributed = pytest.importorskip("distributed")
MONTH = {"first": date(2024, 1, 2), "last": date(2024, 1, 31)}


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@pytest.fixture
def scheduler(tmp_path):
    """A real scheduler and two worker processes, all on loopback."""
    port = free_port()
    address, local = (
        f"tcp://127.0.0.1:{port}",
        ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"),
    )
    commands = [("scheduler", "--port", str(port), *local)] + [
        ("worker", address, "--no-nanny", "--nthreads", "1", *local)
    ] * 2
    with (tmp_path / "dask.log").open("w") as log:
        processes = [
            subprocess.Popen([sys.executable, "-m", "dask", *words], stderr=log, cwd=tmp_path) for words in commands
        ]
    try:
        with distributed.Client(address, timeout=120, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        yield address, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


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
