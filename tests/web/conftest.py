import pytest

import surveillance
from tests.web.client import serving
from tests.worked import TWO_DAYS, write_worked


@pytest.fixture(scope="session")
def site(worked):
    """A workbench on the worked review. Tests must not sign on it."""
    with serving(worked) as client:
        yield client


@pytest.fixture
def own_review(tmp_path):
    """The worked review, with a venue and a register of its own."""
    surveillance.review(write_worked(tmp_path / "venue"), **TWO_DAYS, out=tmp_path / "review")
    return tmp_path / "review"


@pytest.fixture
def own_site(own_review):
    with serving(own_review) as client:
        yield client
