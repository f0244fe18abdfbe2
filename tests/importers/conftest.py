import pytest

from tests.importers.landed import bare_venue


@pytest.fixture
def venue(tmp_path):
    return bare_venue(tmp_path / "venue")
