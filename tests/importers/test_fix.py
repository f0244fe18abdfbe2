import itertools
import shutil

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from surveillance import InputError, import_files, review
from tests.importers.landed import bare_venue, fix, landed, quote, refused
from tests.reading.samples import saved, utc
from tests.venues import ONE_DAY, TABLES

SIDES, GONE = (50_000_000, 10, 50_100_000, 20), (None,) * 4
MAR, JUN, SEP = "ACME-MAR", "ACME-JUN", "ACME-SEP"


def at(second):
    return utc(2024, 1, 2, 15, 0, second)


def until(second):
    return f"62=20240102-15:00:{second:02}"


def request(second, body="55=ACME-MAR", rfq_id="R1"):
    return fix("R", second, f"131={rfq_id}|146={body.count('55=')}|{body}", "PUBLIC")


def imported(venue, *lines, table="quotes", **options):
    return import_files(
        venue, table, saved(venue.parent, "".join(lines), "fix.log"), "fix", **{"filtered": True} | options
    )


def withdrawals(venue, table="quotes"):
    key = "contract" if table == "quotes" else "rfq_id"
    return [row[:3] for row in landed(venue, table, "ts", "dealer", key, "bid", "ask") if row[3:] == (None, None)]


LOG = fix("0", 0, "112=x") + quote(1) + request(2) + quote(3, "131=R1|58=a|b")


@pytest.mark.slow
@pytest.mark.parametrize(
    "text",
    [
        LOG,
        LOG.replace("a|b", "a\x02b").replace("|", "\x01"),
        LOG.replace("|", "^A").replace("\n", "\r\n"),
        LOG.replace("\n", ""),
        "Session opened\n" + LOG.replace("8=FIX.4.4", "20240102-15:00:09.123 IN : 8=FIX.4.2"),
    ],
    ids=["pipes", "soh", "carets", "one stream", "prefixes"],
)
def test_one_log_fills_three_tables(venue, text):
    imported(venue, text)
    assert landed(venue, "quotes") == [(at(1), "ALDER", MAR, *SIDES)]
    assert landed(venue, "rfqs") == [(at(2), "R1", MAR, "PUBLIC")]
    assert landed(venue, "rfq_responses") == [(at(3), "R1", "ALDER", *SIDES)]


@pytest.mark.slow
def test_a_review_scores_an_imported_log(tmp_path):
    venue = bare_venue(tmp_path / "venue", primary_quotes=TABLES["primary_quotes"])
    imported(venue, quote(0, until(10)), request(20), quote(22, "131=R1"), request(30, rfq_id="R2"))
    result = review(venue, **ONE_DAY)
    assert result.table("quoting_daily")["ok_ns"].sum() == 10 * 10**9
    outcomes = result.table("rfq_results").select("outcome", "latency_ns")
    assert outcomes.rows() == [("answered", 2 * 10**9), ("missed", None)]


def test_a_mass_quote_with_default_sizes_and_a_sets_expiry(venue):
    first = (
        f"302=A|311=ACME|367=20240102-15:00:09|295=2|299=1|55={MAR}|132=1|133=2|299=2|55={JUN}|132=3|134=7|{until(5)}"
    )
    imported(venue, fix("i", 1, f"117=M|293=10|294=20|296=2|{first}|302=B|295=1|299=1|55={SEP}|133=4"))
    assert landed(venue, "quotes") == [
        (at(1), "ALDER", MAR, 1_000_000, 10, 2_000_000, 20),
        (at(1), "ALDER", JUN, 3_000_000, 7, None, None),
        (at(1), "ALDER", SEP, None, None, 4_000_000, 20),
        (at(5), "ALDER", JUN, *GONE),
        (at(9), "ALDER", MAR, *GONE),
    ]


def test_levels_of_one_contract_give_its_best(venue):
    levels = "|".join(
        f"299={n}|55={MAR}|{side}" for n, side in enumerate(["132=2", "132=1", "133=4", "133=3", "132=2"])
    )
    imported(venue, fix("i", 1, f"293=10|294=20|296=1|302=A|295=5|{levels}"))
    assert landed(venue, "quotes") == [(at(1), "ALDER", MAR, 2_000_000, 20, 3_000_000, 20)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cancel", "ended"),
    [
        (f"298=1|295=2|55={MAR}|55=BOLT-MAR", [MAR, "BOLT-MAR"]),
        ("298=1|295=1|55=ACME|200=202406", [JUN]),
        ("298=1|295=1|55=ACME1C", [MAR, JUN]),
        ("298=1|295=1|55=[N/A]|48=77", [JUN]),
        ("298=2|295=1|55=[N/A]|167=FUT", [MAR, JUN, "BOLT-MAR"]),
        ("298=2|295=1|55=[N/A]|167=OPT", []),
        ("298=3|295=1|55=[N/A]|311=ACME", [MAR, JUN]),
        ("298=3|295=1|55=[N/A]|311=BOLT", ["BOLT-MAR"]),
        ("298=4", [MAR, JUN, "BOLT-MAR"]),
        ("298=4|295=0", [MAR, JUN, "BOLT-MAR"]),
        ("117=Q2|298=5", [JUN]),
    ],
)
def test_each_type_of_cancel_ends_only_that_dealers_quotes(venue, cancel, ended):
    quotes = quote(1), quote(2, "48=77", JUN), quote(3, "311=BOLT", "BOLT-MAR"), quote(4, sender="BIRCH")
    imported(venue, *quotes, fix("Z", 9, cancel))
    assert withdrawals(venue) == [(at(9), "ALDER", contract) for contract in ended]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("lines", "seconds"),
    [
        ([quote(1, until(5))], [5]),
        ([quote(1, until(5)), quote(4)], []),
        ([quote(1, until(5)), quote(5)], []),
        ([quote(1, until(5)), quote(6)], [5]),
        ([quote(1, until(5)), quote(4, until(8))], [8]),
        ([quote(1, until(5)), quote(4, contract=JUN), quote(4, sender="BIRCH")], [5]),
        ([quote(1, until(5)), fix("Z", 3, "298=4")], [3]),
        ([quote(4), quote(1, until(5))], []),
        ([quote(3, until(1))], [3]),
        ([quote(1, "62=20240103-15:00:00")], []),
    ],
)
def test_a_quote_expires_only_if_nothing_replaced_it(venue, lines, seconds):
    imported(venue, *lines)
    assert withdrawals(venue) == [(at(second), "ALDER", MAR) for second in seconds]


def test_a_response_that_expires_or_is_cancelled_is_withdrawn_and_the_book_is_not(venue):
    requests = [request(1, rfq_id=f"R{n}") for n in (1, 2, 3)]
    answers = quote(2, f"131=R1|{until(3)}"), quote(2, "131=R2"), quote(2, "131=R3")
    imported(venue, quote(0), *requests, *answers, fix("Z", 4, f"131=R2|298=1|295=1|55={MAR}"), fix("Z", 6, "298=4"))
    assert withdrawals(venue, "rfq_responses") == [
        (at(3), "ALDER", "R1"),
        (at(4), "ALDER", "R2"),
        (at(6), "ALDER", "R3"),
    ]
    assert withdrawals(venue) == [(at(6), "ALDER", MAR)]


def test_a_request_for_two_contracts_becomes_two_and_a_relay_adds_none(venue):
    both = f"55={MAR}|55={JUN}"
    imported(venue, request(1, both), request(2, both), quote(3, "131=R1", JUN))
    assert landed(venue, "rfqs", "ts", "rfq_id") == [(at(1), f"R1/{MAR}"), (at(1), f"R1/{JUN}")]
    assert landed(venue, "rfq_responses", "rfq_id") == [(f"R1/{JUN}",)]


def test_resent_messages_count_once_and_at_their_first_time(venue):
    body = f"117=A|55={MAR}|132=50|133=50.1|134=10|135=20"
    imported(
        venue,
        fix("S", 1, body, number=7),
        fix("Z", 2, "298=4"),
        fix("S", 3, body, number=7, header="43=Y|"),
        fix("S", 4, body, number=9, header="97=Y|"),
        fix("S", 8, body.replace("MAR", "JUN"), number=8, header="43=Y|122=20240102-15:00:05|"),  # first copy was lost
        fix("S", 9, body, number=7),  # the numbers were reset
    )
    expected = [(at(1), MAR, 10), (at(2), MAR, None), (at(5), JUN, 10), (at(9), MAR, 10)]
    assert landed(venue, "quotes", "ts", "contract", "bid_size") == expected


@pytest.mark.slow
def test_the_tables_do_not_depend_on_how_the_logs_were_cut(tmp_path):
    logs = [quote(1, until(5)) + quote(2, contract=JUN), quote(2, contract=JUN) + quote(4), fix("Z", 9, "298=4")]
    for number, order in enumerate(itertools.permutations(logs)):
        venue = bare_venue(tmp_path / str(number))
        for log in order:
            imported(venue, log)
        assert imported(venue, logs[0]).written == []
        expected = [(at(1), MAR, 10), (at(2), JUN, 10), (at(4), MAR, 10), (at(9), MAR, None), (at(9), JUN, None)]
        assert landed(venue, "quotes", "ts", "contract", "bid_size") == expected


def test_deleting_a_day_undoes_it_and_losing_its_events_loses_no_rows(venue, tmp_path):
    imported(venue, quote(1))
    shutil.rmtree(venue / "quotes")
    imported(venue, quote(2))
    assert landed(venue, "quotes", "ts") == [(at(2),)]
    shutil.rmtree(venue / ".fix")
    assert "has lost the events" in refused(venue, "quotes", saved(tmp_path, quote(3)), "fix")


def test_a_log_without_requests_leaves_them_not_supplied_unless_they_are_asked_for(venue):
    imported(venue, quote(1))
    assert landed(venue, "rfqs") is landed(venue, "rfq_responses") is None
    imported(venue, quote(1), table="rfqs")
    assert landed(venue, "rfqs") == []
    assert len(landed(venue, "quotes")) == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("body", "read", "dealer"),
    [
        ("115=BIRCH", {}, "BIRCH"),
        ("115=BIRCH|453=2|448=CLEARER|452=4|448=CEDAR|452=66", {}, "CEDAR"),
        ("453=1|448=DESK|452=76", {}, "ALDER"),
        ("453=1|448=DESK|452=76", {"columns.dealer": "448/76"}, "DESK"),
        ("115=BIRCH|453=1|448=CEDAR|452=66", {"columns.dealer": "49"}, "ALDER"),
        ("", {"constants.dealer": "ELM"}, "ELM"),
    ],
)
def test_who_the_dealer_is(venue, body, read, dealer):
    imported(venue, quote(1, body), read=read)
    assert landed(venue, "quotes", "dealer") == [(dealer,)]


def test_a_product_and_a_month_name_a_contract_but_an_option_does_not(venue):
    lines = [quote(1, body, "ACME") for body in ("200=202409", "200=202412", "167=OPT|200=202409|201=1|202=50")]
    imported(venue, *lines)
    assert landed(venue, "quotes", "contract") == [(SEP,), ("ACME-202412",), ("ACME-202409-OPT-1-50",)]


def test_a_data_field_may_hold_the_delimiter(venue):
    imported(venue, quote(1, "354=8|355=x|132=99|60=20240102-15:00:00.000000007"))
    assert landed(venue, "quotes") == [(at(0) + 7, "ALDER", MAR, *SIDES)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "warning"),
    [
        (quote(2, "537=0"), "indicative"),
        (fix("S", 2, f"55={MAR}|132=50"), "a price with no size"),
        (fix("S", 2, f"55={MAR}"), "counted as a withdrawal"),
        (quote(2).replace("132=50", "132=51").replace("|", "\x01"), "failed the checksum"),
        (quote(2, "131=R9"), "named a request that no FIX log of that day has"),
        (quote(2, sender="BIRCH"), "ordinary traders: BIRCH"),
        (fix("S", 2, "55=ACME-MAR|132=-0.05|133=0.02|134=1|135=1"), "a price below zero"),
    ],
)
def test_doubts_are_reported(venue, line, warning):
    (found,) = imported(venue, quote(1).replace("|", "\x01"), line).warnings
    assert warning in found


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "problem"),
    [
        (quote(2)[:-10], "line 2: is cut short"),
        (quote(2)[:-30] + quote(3), "line 2: runs on into another message"),
        (quote(2)[20:] + quote(3)[10:], "does not begin with 8=FIX"),
        (quote(2).replace("132=50", "132=fifty"), "row 2, column bid: 'fifty' is not a number"),
        (quote(2, "132=51"), "has tag 132 twice"),
        (quote(2, contract="ACME"), "could be any of the contracts"),
        (fix("i", 2, f"296=1|302=A|295=2|299=1|55={MAR}|132=1"), "says 295=2 but has 1"),
        (fix("S", 2, f"55={MAR}|188=1.5"), "--read columns.bid=188"),
        (quote(2, sender="\0"), "names no dealer"),
        (fix("Z", 2, "298=9"), "QuoteCancelType (298) 9"),
        (fix("Z", 2, "298=3"), "does not say what it cancels"),
        (fix("R", 2, f"55={MAR}"), "has no QuoteReqID"),
    ],
)
def test_faults_name_the_line(venue, tmp_path, line, problem):
    assert problem in refused(venue, "quotes", saved(tmp_path, quote(1) + line), "fix")


SEEDS = [
    quote(1, f"{until(5)}|453=1|448=A|452=66|354=3|355=a|b"),
    request(2, f"55={MAR}|55=ACME|200=202406"),
    quote(3, "131=R1"),
    fix("i", 4, f"293=1|296=2|302=A|295=2|299=1|55={MAR}|132=1|299=2|55={MAR}|133=2|302=B|295=1|299=1|48=X|132=1"),
    fix("Z", 5, f"298=1|295=1|55={MAR}"),
    fix("Z", 6, "131=R1|298=3|311=ACME", header="43=Y|"),
]
FIELDS = [field for seed in SEEDS for field in seed.split("|")]
ODD_VALUES = ["", "0", "00", "-1", "2", "\xb2", "9" * 30, "1e99", "NaN", " ", "\0", "[N/A]", "99991231-23:59:60", "Y"]
FIELD = st.one_of(
    st.sampled_from(FIELDS),
    st.builds(
        "{}={}".format, st.sampled_from([field.partition("=")[0] for field in FIELDS]), st.sampled_from(ODD_VALUES)
    ),
    st.text(max_size=5),
)


@st.composite
def damaged(draw):
    fields = draw(st.sampled_from(SEEDS)).split("|")
    for _ in range(draw(st.integers(0, 3))):
        place = draw(st.integers(0, len(fields)))
        fields[place : place + draw(st.integers(0, 1))] = draw(st.lists(FIELD, max_size=2))
    return draw(st.sampled_from("|\x01")).join(fields)


@pytest.mark.slow
@settings(max_examples=80)
@given(st.lists(damaged(), max_size=3).map(lambda lines: "".join(lines).encode(errors="replace")) | st.binary())
def test_any_log_gives_rows_that_a_review_can_read_or_a_clear_error(tmp_path_factory, content):
    venue = bare_venue(tmp_path_factory.mktemp("fuzz") / "venue")
    try:
        result = import_files(venue, "quotes", saved(venue.parent, content), "fix")
    except InputError as error:
        assert all(fault.file and fault.problem and fault.remedy for fault in error.faults)
        assert not (venue / "quotes").exists()
    else:
        assert {name: len(landed(venue, name)) for name in result.rows} == result.rows
