import pytest

import surveillance
from tests.report.scheme import write_scheme
from tests.worked import WEEK


@pytest.fixture(scope="session")
def scheme(tmp_path_factory):
    """The review of scheme.py's venue. Tests must not change it."""
    folder = tmp_path_factory.mktemp("scheme")
    surveillance.review(write_scheme(folder / "venue"), **WEEK, out=folder / "review")
    return folder / "review"
