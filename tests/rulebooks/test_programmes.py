import json
from datetime import date
from fractions import Fraction

import pytest

import surveillance
from surveillance import InputError
from surveillance.rulebooks.book import BUILT_IN, load_programme, restored_programme
from tests.venues import ONE_DAY, write_venue

SCHEME = """
title = "Example scheme"
currency = "EUR"
period = "month"
benefit = "its fee rebate"

[duty.quoting]
kind = "presence"
citation = "Clause 3"
max_spread = { of_mid = 0.02 }

[test.half_the_day]
of = "quoting"
by = ["date", "contract"]
share = 0.50
citation = "Clause 4(a)"

[test.most_days]
of = "half_the_day"
share = 0.80
citation = "Clause 4(b)"

[path.scheme]
title = "Half the day"
citation = "Clause 4"
all = ["most_days"]
"""
LIMIT = "max_spread = { of_mid = 0.02 }"


def written(tmp_path, text, name="scheme.toml"):
    (tmp_path / name).write_text(text)
    return tmp_path / name


@pytest.mark.parametrize(
    ("old", "new", "key", "remedy"),
    [
        ("max_spread", "max_sprad", "duty.quoting.max_sprad", "'max_spread'"),
        ("of_mid", "of_middle", "duty.quoting.max_spread.of_middle", "'of_mid'"),
        ("period =", "perod =", "perod", "'period'"),
        ("[duty.quoting]", "[dutie.quoting]", "dutie.quoting", "'duty.quoting'"),
        ('"presence"', '"present"', "duty.quoting.kind", "presence"),
        ('"EUR"', '"euros"', "currency", "three-letter"),
        ("0.02", "2", "duty.quoting.max_spread.of_mid", "from 0 to 1"),
        ("0.02", "nan", "duty.quoting.max_spread.of_mid", "from 0 to 1"),
        ("0.02", "1e-999999", "duty.quoting.max_spread.of_mid", "from 0 to 1"),
        ("0.02", "\"__import__('os')\"", "duty.quoting.max_spread.of_mid", "from 0 to 1"),
        ("0.02", '"policy.near_bset"', "duty.quoting.max_spread.of_mid", "'near_best'"),
        ("0.02", '"limits.spread"', "duty.quoting.max_spread.of_mid", "Use"),
        ("of_mid = 0.02", "of_mid = 0.02, money = 1", "duty.quoting.max_spread", "exactly one"),
        ("of_mid", "of_primary", "duty.quoting", "max_distance only"),
        ("of_mid = 0.02", "by_bid = [{ below = 5, money = 1 }]", "duty.quoting.max_spread", "but the last"),
        (LIMIT, "reply_seconds = 5", "duty.quoting", "Remove reply_seconds"),
        (LIMIT, 'hours = [["15:00", "09:00"]]', "duty.quoting", "after it starts"),
        (LIMIT, "where = { max_day_to_expiry = 9 }", "duty.quoting.where", "'max_days_to_expiry'"),
        (LIMIT, 'stress = { kind = "halt", spread = 2 }', "duty.quoting", "out of excused_by"),
        ('"presence"', '"requests"', "duty.quoting", "Add reply_seconds"),
        ('of = "quoting"', 'of = "quotng"', "test.half_the_day.of", "'quoting'"),
        ('of = "quoting"', 'of = "most_days"', "test.half_the_day.of", "end at a duty"),
        ('of = "half_the_day"', 'of = ["half_the_day", "quoting"]', "test.most_days.of", "test of its own"),
        ("share = 0.50", "count = 1", "test.half_the_day", "Give a share"),
        ("share = 0.80", "share = 0.80\ncount = 2", "test.most_days", "exactly one"),
        ("share = 0.80", 'share = 0.80\nby = ["product"]', "test.most_days.by", "Add product"),
        ('citation = "Clause 4(b)"', "", "test.most_days.citation", "Add"),
        ('all = ["most_days"]', 'all = ["half_the_day"]', "path.scheme.all", "no by"),
        ('all = ["most_days"]', 'all = ["most_day"]', "path.scheme.all", "'most_days'"),
    ],
)
def test_a_bad_programme_is_refused_with_its_file_key_and_remedy(tmp_path, surveil, old, new, key, remedy):
    path = written(tmp_path, SCHEME.replace(old, new))
    with pytest.raises(InputError) as refused:
        load_programme(path)
    assert any(
        (fault.file, fault.place) == (str(path), key) and remedy in fault.remedy for fault in refused.value.faults
    )
    assert surveil("rules", path).status == 2


def test_a_fault_names_the_file_in_which_it_was_written(tmp_path):
    written(tmp_path, SCHEME.replace("0.02", "2"), "base.toml")
    with pytest.raises(InputError) as refused:
        load_programme(written(tmp_path, 'extends = "base.toml"'))
    assert refused.value.faults[0].file == "base.toml"


def test_a_misspelt_registration_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"lists\.registrations.*'floor_trader'"):
        load_programme(written(tmp_path, 'extends = "cbot"\n[lists]\nregistrations = ["floor_traders"]'))


def test_an_extending_file_replaces_and_adds_parts(tmp_path):
    added = '[test.all_day]\nof = "continuous"\nshare = 1\ncitation = "N1"\n'
    added += '[path.c1]\ntitle = "All day"\ncitation = "N1"\nall = ["all_day"]\n'
    programme = load_programme(written(tmp_path, f'extends = "cbot"\n{added}')).programme
    assert {name: path.all for name, path in programme.paths.items()} == {
        "c1": ["all_day"],
        "c2": ["answered_products", "answered_volume"],
        "c3": ["days_passing", "activity"],
    }


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_stored_programme_is_the_same_programme(name):
    book = load_programme(name)
    restored = restored_programme(json.loads(json.dumps(book.stored())))
    assert (restored.rules, restored.citations) == (book.rules, book.citations)
    for part in ("duties", "tests", "paths"):
        assert getattr(restored.programme, part) == getattr(book.programme, part)


def test_a_programme_is_put_in_sentences(tmp_path, surveil):
    size = 'min_size = { money = 5000 }\nhours = [["09:00", "15:30"]]'
    ran = surveil("rules", written(tmp_path, SCHEME.replace(LIMIT, f"{LIMIT}\n{size}")))
    for words in (
        "keeps its fee rebate",
        "The spread is at most 2% of its midpoint.",
        "\u20ac5,000.00",
        "from 09:00 to 15:30, local time",
        "at least 80% of the contract-days tested pass test half_the_day. (Clause 4(b))",
    ):
        assert words in ran.out


@pytest.mark.parametrize("name", BUILT_IN)
def test_every_dated_value_is_printed_with_its_citation(name):
    printed = {(clause.name, clause.citation) for clause in surveillance.describe_rules(name)}
    assert {(key, rules[0].citation) for key, rules in load_programme(name).rules.items()} <= printed


def scheme_venue(tmp_path, text=SCHEME, settings="", **tables):
    defaults = {"dealers": "dealer\nALDER", "primary_quotes": None}
    venue = write_venue(tmp_path / "venue", f'rulebook = "scheme.toml"\n{settings}', **defaults | tables)
    written(venue, text)
    return venue


def test_a_column_that_contracts_lacks_is_refused_by_the_key_that_needs_it(tmp_path):
    venue = scheme_venue(tmp_path, SCHEME.replace(LIMIT, 'where = { adjusted = ["no"] }'))
    with pytest.raises(InputError, match=r"scheme\.toml, duty\.quoting\.where\.adjusted: needs the column adjusted"):
        surveillance.review(venue, **ONE_DAY)


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({}, "policy.max_spread_of_mid: is missing"),
        ({"policy.max_spread_of_mid": "2"}, "--set, setting policy.max_spread_of_mid: 2 cannot be used"),
        ({"policy.max_spread_of_mid": "0.1", "policy.size_balanse": "0.5"}, "'size_balance'"),
    ],
)
def test_a_policy_that_is_missing_or_wrong_is_refused(tmp_path, settings, said):
    with pytest.raises(InputError, match=said):
        surveillance.review(scheme_venue(tmp_path), **ONE_DAY, rulebook="rts8", settings=settings)


def test_a_policy_that_is_never_read_draws_a_warning(tmp_path):
    venue = write_venue(tmp_path, "[policy]\nresponse_rate = 0.5\nnear_best = 0.02\nmax_spread_of_mid = 0.02")
    unread = [text for text in surveillance.review(venue, **ONE_DAY).warnings["message"] if "never reads" in text]
    assert [text.split()[0] for text in unread] == ["policy.response_rate", "policy.max_spread_of_mid"]


@pytest.mark.slow
def test_a_dated_threshold_applies_day_by_day_and_not_before_its_date(tmp_path):
    dated = SCHEME.replace("0.50", '"day.share"').replace("0.80", '"days.share"')
    for key in ("day", "days"):
        for start, value in (("2020-01-01", "0.25"), ("2024-01-03", '"2/3"')):
            dated += f'[[{key}.share]]\nfrom = {start}\nvalue = {value}\ncitation = "Notice"\n'
    venue, period = scheme_venue(tmp_path, dated), {"first": date(2024, 1, 2), "last": date(2024, 1, 3)}

    def required(**options):
        tests = surveillance.review(venue, **period, assume_complete=True, **options).tests
        return {(day and day.day, Fraction(share)) for day, share in tests.select("date", "required_exact").rows()}

    assert required() == {(2, Fraction(1, 4)), (3, Fraction(2, 3)), (None, Fraction(2, 3))}
    assert required(as_of=date(2024, 1, 2)) == {(2, Fraction(1, 4)), (None, Fraction(1, 4))}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("period", "label", "indicative"),
    [({"month": "2024-01"}, "2024-01", False), ({"as_of": date(2024, 1, 2)}, "2024-01", True)],
)
def test_a_monthly_programme_is_reviewed_by_the_month(tmp_path, period, label, indicative):
    reviewed = surveillance.review(scheme_venue(tmp_path), **period).manifest["period"]
    assert (reviewed["label"], reviewed["last"], reviewed["indicative"]) == (label, "2024-01-31", indicative)


@pytest.mark.slow
def test_another_market_has_its_own_holidays(tmp_path):
    # 15 January 2024 closed the NYSE, and was a working day for the European Central Bank.
    days = {"first": date(2024, 1, 15), "last": date(2024, 1, 16)}
    review = surveillance.review(scheme_venue(tmp_path, settings='calendar = "xecb"'), **days)
    assert [day["date"] for day in review.manifest["calendar"]] == ["2024-01-15", "2024-01-16"]
