import os
from typing import NamedTuple

import pytest
from filelock import FileLock
from hypothesis import HealthCheck, settings

import surveillance
from surveillance.cli import main
from tests.worked import TWO_DAYS, WEEK, write_worked

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_make_parametrize_id(val, argname):
    """Test processes must agree on ids, and bytes may hold a clock: gzip and zip headers do."""
    return argname if isinstance(val, bytes) else None


class Ran(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def surveil(capsys):
    """Run the command in this process. A traceback fails the test."""

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as ended:
            main([str(argument) for argument in arguments])
        return Ran(ended.value.code or 0, *capsys.readouterr())

    return run


def _built_once(factory, name, build):
    """A folder that all test processes share. Tests must not change it."""
    root = factory.getbasetemp()
    folder = (root.parent if os.environ.get("PYTEST_XDIST_WORKER") else root) / name
    with FileLock(f"{folder}.lock"):
        if not (folder / "built").exists():
            build(folder)
            (folder / "built").touch()
    return folder


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    return _built_once(tmp_path_factory, "demo", surveillance.demo)


@pytest.fixture(scope="session")
def worked(tmp_path_factory):
    """The review of tests/worked.py's venue, which sits beside it."""

    def build(folder):
        surveillance.review(write_worked(folder / "venue"), **TWO_DAYS, out=folder / "review")

    return _built_once(tmp_path_factory, "worked", build) / "review"


@pytest.fixture
def week(tmp_path):
    return surveillance.simulate(tmp_path / "venue", **WEEK, products=3, ticks=200)
