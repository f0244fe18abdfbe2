import json

import pytest

import surveillance
from tests.audit.schemes import SCHEME, write_scheme
from tests.venues import ONE_DAY
from tests.worked import TABLES, TWO_DAYS, write_worked

pytestmark = pytest.mark.slow


def test_a_review_does_not_differ_from_itself(surveil, worked):
    assert surveillance.diff(worked, worked).is_empty
    assert surveil("diff", worked, worked, "--exit-code").status == 0


def test_verdicts_tests_inputs_and_settings_that_differ(surveil, worked, tmp_path):
    venue = write_worked(
        tmp_path / "venue", dealers=TABLES["dealers"].replace("floor_trader", "none"), rfq_responses=None
    )
    surveillance.review(
        venue,
        **TWO_DAYS,
        out=tmp_path / "out",
        settings={"policy.near_best": "0.06", "policy.continuous_presence": "0.9"},
    )
    found = surveillance.diff(worked, tmp_path / "out")
    assert found.verdicts.select("dealer", "verdict_a", "verdict_b").rows() == [("ALDER", "keeps", "loses")]
    assert found.tests.select("dealer", "test", "passed_a", "passed_b").rows() == [
        ("ALDER", "registration", True, False)
    ]
    assert found.inputs.select("name", "change").rows() == [
        ("dealers.csv", "changed"),
        ("rfq_responses.csv", "removed"),
    ]
    assert found.settings.rows() == [("policy.near_best", "changed", "0.05", "0.06")]
    assert json.loads(surveil("diff", worked, tmp_path / "out", "--json").out)["verdicts"][0]["verdict_b"] == "loses"
    ran = surveil("diff", worked, tmp_path / "out", "--exit-code")
    assert (ran.status, "rfq_responses.csv" in ran.out) == (1, True)


def test_a_changed_programme_is_shown_key_by_key(tmp_path):
    for name, scheme in {"a": SCHEME, "b": SCHEME.replace("money = 0.12", "money = 0.11")}.items():
        surveillance.review(write_scheme(tmp_path / "venue", scheme), **ONE_DAY, out=tmp_path / name)
    difference = surveillance.diff(tmp_path / "a", tmp_path / "b")
    assert difference.settings.rows() == [("programme.duty.deep.max_spread.money", "changed", "0.12", "0.11")]
    assert difference.paths.select("path", "outcome_a", "outcome_b").rows() == [("both", "met", "failed")]


def test_reviews_under_different_programmes_can_be_compared(surveil, worked, tmp_path):
    surveillance.review(write_scheme(tmp_path / "venue"), **ONE_DAY, out=tmp_path / "scheme")
    difference = surveillance.diff(worked, tmp_path / "scheme")
    assert difference.verdicts.select("dealer", "change").rows() == [("BIRCH", "removed")]
    assert difference.paths.filter(change="added").select("dealer", "path").rows() == [("ALDER", "both")]
    assert "programme.benefit" in difference.settings["setting"]
    assert surveil("diff", worked, tmp_path / "scheme").status == 0
