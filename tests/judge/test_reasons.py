from datetime import date

import pytest

import surveillance
from tests.judge.test_outlook import ALL_DAY, DAYS, ten_days
from tests.venues import ONE_DAY, read_case, write_case, write_venue

TEN_DAYS = {"first": DAYS[0], "last": DAYS[-1]}
QUOTES = "ts,dealer,contract,bid,bid_size,ask,ask_size"
DEALERS = "dealer,member,registration,records,registered_to"


def only_verdict(venue, **period):
    return surveillance.review(venue, **period).verdicts.row(0, named=True)


@pytest.mark.slow
def test_the_nearest_path_is_one_that_a_change_could_meet(tmp_path):
    # With 70% presence c1 looks as near as any, but IX1 has 1% of the volume. Under c3, seven days passed of eight.
    trades = "ts,contract,quantity,buyer,seller\n2024-01-02 12:00,IX1-MAR,1,X,Y\n2024-01-02 12:00,IX2-MAR,99,X,Y"
    verdict = only_verdict(ten_days(tmp_path, {"IX1": DAYS[3:]}, products=2, trades=trades), **TEN_DAYS)
    assert (verdict["verdict"], verdict["path"]) == ("loses", "c3")
    assert "comes nearest under CBOT Regulation 431.07(c)(3): 7 of 10 days passed, 8 needed" in verdict["reason"]


@pytest.mark.slow
def test_the_route_names_the_days_that_came_closest(tmp_path):
    late = {DAYS[0]: "14:00", DAYS[1]: "12:00", DAYS[2]: "13:00", DAYS[3]: "14:30"}
    rows = [f"{day} {late.get(day, '08:30')},ALDER,IX1-MAR,{ALL_DAY}" for day in DAYS]
    review = surveillance.review(ten_days(tmp_path, {}, quotes="\n".join([QUOTES, *rows])), **TEN_DAYS)
    assert review.verdicts["route"][0].endswith(
        "under c3: near the best market on 2 more days: 2024-01-03, 2024-01-04 came closest."
    )
    # Half of the day is 3 h 15 min; from 12:00 it had 3 h, and from 13:00 it had 2 h.
    minute = 60 * 10**9
    assert review.table("routes").select("date", "short").rows() == [(DAYS[1], 15 * minute), (DAYS[2], 75 * minute)]


@pytest.mark.slow
def test_the_route_takes_the_cheapest_products_that_carry_enough_volume(tmp_path):
    # One more answer passes A (10% of the volume) or B (10%). C (80%) needs three.
    answered = {"IX1": 2, "IX2": 2, "IX3": 0}
    requests = [(f"{product}/{n}", f"2024-01-02 1{n}:00", product) for product in answered for n in range(4)]
    replies = (f"{ts},{name},ALDER,{ALL_DAY}" for name, ts, product in requests if int(name[-1]) < answered[product])
    volumes = (f"2024-01-02 12:00,{product}-MAR,{size},X,Y" for product, size in zip(answered, (1, 1, 8), strict=True))
    venue = ten_days(
        tmp_path,
        {},
        assignments="ALDER,IX1,\nALDER,IX2,\nALDER,IX3,",
        products=3,
        rfqs="\n".join(["ts,rfq_id,contract", *(f"{ts},{name},{product}-MAR" for name, ts, product in requests)]),
        rfq_responses="\n".join(["ts,rfq_id,dealer,bid,bid_size,ask,ask_size", *replies]),
        trades="\n".join(["ts,contract,quantity,buyer,seller", *volumes]),
    )
    (venue / "no_c3.toml").write_text(
        'extends = "cbot"\n[path.c3]\ntitle = "As c1"\ncitation = "N"\nall = ["quoted_products", "quoted_volume"]'
    )
    routes = surveillance.review(venue, **ONE_DAY, rulebook=venue / "no_c3.toml").table("routes")
    assert routes.select("path", "product", "short").rows() == [("c2", "IX1", 1), ("c2", "IX2", 1)]


@pytest.mark.slow
def test_a_dealer_that_keeps_is_told_its_room(tmp_path):
    # It quoted for all of ten days of 6 h 30 min, and nine were needed.
    route = only_verdict(ten_days(tmp_path, {"IX1": DAYS}), **TEN_DAYS)["route"]
    assert route == "Room to spare under c1: 6 h 30 min of conforming quotes in IX1 month 1."


@pytest.mark.slow
@pytest.mark.parametrize(
    ("starts", "figure"),
    [
        (("08:30", "08:36", "08:42"), "at worst presence 96.9% in ACME1C month 3"),
        (("14:00", "14:00", "14:00"), "at best presence 15.4% in ACME1C month 1"),
        (("08:30", "14:00", "13:00"), "at worst presence 15.4% in ACME1C month 2"),
    ],
)
def test_at_best_and_at_worst_are_said_only_of_the_highest_and_the_lowest(tmp_path, starts, figure):
    months = zip(("MAR", "JUN", "SEP"), starts, strict=True)
    rows = [f"2024-01-02 {start},ALDER,ACME-{month},{ALL_DAY}" for month, start in months]
    review = surveillance.review(write_venue(tmp_path, quotes="\n".join([QUOTES, *rows])), **ONE_DAY)
    assert figure in review.paths.filter(path="c1")["figure"][0]


def test_an_undetermined_dealer_is_given_both_figures_and_the_data_that_would_settle_it(tmp_path):
    case = read_case("gaps/missing-time-blocks-only-what-it-could-change")
    verdicts = surveillance.review(write_case(case, tmp_path), **case["review"]).verdicts
    reach = verdicts.filter(dealer="REACH").row(0, named=True)
    assert (reach["at_worst"], reach["at_best"], reach["gap_days"]) == ("loses", "keeps", 1)
    for words in ("presence 80.0%", "presence 90.0%", "quotes on 2024-01-02 from 14:30 to 15:00 would settle it"):
        assert words in reach["reason"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("answered", "verdict"), [(18, "keeps"), (17, "undetermined"), (13, "undetermined"), (12, "loses")]
)
def test_a_missing_day_of_requests_is_taken_as_twice_the_busiest(tmp_path, answered, verdict):
    # Nine days have two requests, and the tenth may have had four. Of 22, 18 answers are sure to make 18, and 17 are
    # not; 13 answers might make 17, and 12 cannot.
    requests = [(f"{day} 1{n}:00", f"R{n}") for day in DAYS[:9] for n in (0, 1)]
    replies = (f"{ts},{name},ALDER,{ALL_DAY}" for ts, name in requests[:answered])
    venue = ten_days(
        tmp_path,
        {},
        'rulebook = "replies.toml"',
        rfqs="\n".join(["ts,rfq_id,contract", *(f"{ts},{name},IX1-MAR" for ts, name in requests)]),
        rfq_responses="\n".join(["ts,rfq_id,dealer,bid,bid_size,ask,ask_size", *replies]),
        data_gaps="start,end,table,missing\n2024-01-01 00:00,,rfq_responses,no",
    )
    programme = '[duty.replying]\nkind = "requests"\ncitation = "1"\nreply_seconds = 5\n'
    programme += f'[test.rate]\nof = "replying"\nshare = "{18 if answered > 15 else 17}/22"\ncitation = "2"\n'
    (venue / "replies.toml").write_text(programme + '[path.replies]\ntitle = "Replies"\ncitation = "2"\nall = ["rate"]')
    finding = only_verdict(venue, **TEN_DAYS)
    assert finding["verdict"] == verdict
    assert "at most twice each product's busiest day" in finding["reason"]


@pytest.mark.slow
@pytest.mark.parametrize("member", ["true", "false"])
def test_a_dealer_with_no_day_has_nothing_to_lose(tmp_path, member):
    verdict = only_verdict(write_venue(tmp_path, dealers=f"{DEALERS}\nALDER,{member},none,true,2023-06-30"), **ONE_DAY)
    assert (verdict["verdict"], verdict["provisional"], verdict["registration"]) == ("undetermined",) * 2 + ("none",)


@pytest.mark.slow
@pytest.mark.parametrize(("last_day", "ended"), [(date(2024, 1, 2), True), (date(2024, 1, 3), False)])
def test_a_registration_that_ended_is_not_said_to_keep_an_exemption(tmp_path, last_day, ended):
    venue = write_venue(
        tmp_path,
        dealers=f"{DEALERS}\nALDER,true,floor_trader,true,{last_day}",
        trades="ts,contract,quantity,buyer,seller",
    )
    verdict = only_verdict(venue, **ONE_DAY)
    assert verdict["verdict"] == "keeps"
    assert ("registration ended on 2024-01-02" in verdict["reason"]) == ended
    assert ("keeps the exemption" in verdict["reason"]) != ended


@pytest.mark.slow
def test_the_daily_table_says_which_days_passed(tmp_path):
    venue = ten_days(tmp_path, {"IX1": DAYS[2:]}, assignments="ALDER,IX1,2024-01-12")
    days = surveillance.review(venue, **TEN_DAYS).table("dealer_daily")
    assert days["c3_passed"].to_list() == days["day_passed"].to_list() == [False, False, *[True] * 7, False]
    assert days["wholly_absent"].to_list() == [True, True, *[False] * 8]


@pytest.mark.slow
@pytest.mark.parametrize(("assignments", "limited"), [("ALDER,IX1,", True), ("ALDER,IX1,\nALDER,IX2,", False)])
def test_one_product_is_a_limited_assignment_however_few_are_listed(tmp_path, assignments, limited):
    review = surveillance.review(ten_days(tmp_path, {"IX1": DAYS}, assignments=assignments, products=3), **ONE_DAY)
    assert review.tests.filter(test="limited_assignment")["passed"].to_list() == [limited]
