import pytest
from polars.testing import assert_frame_equal

from surveillance.measure.waivers import with_and_without
from tests.measure.days import Days, hole

DUTIES = {
    "presence": ("max_spread = { money = 1 }", "quoting_daily"),
    "requests": ("max_spread = { money = 1 }\nreply_seconds = 5", "rfq_daily"),
    "near_best": ("within = 0.05", "near_best_daily"),
}
LOGS = {
    "quotes": [(0, dealer, contract, 1, 1, 2, 1) for dealer in "AB" for contract in "XY"],
    "rfqs": [(ts, f"{contract}{ts}", contract) for ts in (50, 150, 250) for contract in "XY"],
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", DUTIES)
def test_the_facts_with_no_waivers_are_those_of_a_venue_that_granted_none(tmp_path, kind):
    terms, table = DUTIES[kind]

    def measured(name, exclusions):
        days = Days(tmp_path / name, terms, "XY", kind=kind, dealers="AB", exclusions=exclusions, **LOGS)
        facts = days.facts(hole("quotes", 200, 300, product="X"))
        return with_and_without({name: rows.lazy() for name, rows in facts.items()})

    halt = (0, 60, "halt")
    waivers = [(30, 3600, "waiver", "A", "X", "Regulation"), (100, 200, "waiver", None, "Y", "Regulation")]
    facts, unwaived = measured("waived", [halt, *waivers])
    never_waived, nothing = measured("none", [halt])
    assert nothing is None
    for name in (table, "gaps"):
        assert not facts[name].collect().equals(never_waived[name].collect())
        assert_frame_equal(unwaived[name], never_waived[name], check_row_order=False)
