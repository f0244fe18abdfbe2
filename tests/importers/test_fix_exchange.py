"""The exchange's side of a session: rejections, withdrawals, status reports, fills and orders."""

import pytest

from tests.importers.landed import bare_venue, landed
from tests.importers.wire import ASK_ONLY, BID_ONLY, FULL, GONE, JUN, MAR, SEP, SIDES, Wire, book, orders, stamp

OTHER_SIDES = "132=49|133=52|134=1|135=2"
OTHER = (49, 1, 52, 2)
FILL = f"37=X|17=1|150=F|55={MAR}"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "body"),
    [
        ("AI", f"117=b|55={MAR}|297=5"),
        ("AI", f"55={MAR}|297=5"),
        ("b", "117=b|297=5|300=8"),
        ("b", "117=b|300=8"),
        ("CW", "117=b|1865=2"),
        ("3", "45=2|373=5"),
        ("j", "45=2|372=S|380=0"),
        ("j", "372=S|379=b|380=0"),
        ("8", f"37=NONE|11=b|150=8|39=8|55={MAR}"),
    ],
)
def test_a_rejected_quote_was_never_in_the_book_and_the_one_before_it_stands(venue, kind, body):
    Wire().quote(1, "a").quote(2, "b", body=OTHER_SIDES).reply(3, kind, body).into(venue)
    assert book(venue) == [(1, MAR, FULL)]
    assert orders(venue) == []


def test_a_rejection_spares_a_later_quote_and_another_dealers_with_the_same_id(venue):
    wire = Wire().quote(1, "a").quote(1, "a", sender="BIRCH").quote(2, "b", body=OTHER_SIDES)
    wire.reply(3, "AI", "117=a|297=5").into(venue)
    assert landed(venue, "quotes", "dealer", "bid_size") == [("ALDER", None), ("BIRCH", 10), ("ALDER", 1)]


def test_a_rejection_stamped_before_its_quote_still_finds_it(venue):
    Wire().quote(1.5, "a").reply(1, "AI", "117=a|297=5").into(venue)
    assert book(venue) == [(1.5, MAR, GONE)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("acknowledgement", "left"),
    [
        ("297=0|296=1|302=1|295=1|299=e1|368=8", [JUN]),
        (f"297=0|296=1|302=1|295=2|299=e1|55={MAR}|{SIDES}|299=e2|55={JUN}|368=8", [MAR]),
        ("297=5|296=1|302=1|295=1|299=e2|368=8", [MAR]),
        ("297=0|296=1|302=1|295=1|299=e2|1167=5", [MAR]),
        ("296=1|302=1|295=1|299=e2|368=8|297=5|300=99", []),
        ("297=5|296=1|302=1", []),
        ("297=0", [MAR, JUN]),
    ],
)
def test_a_mass_quote_is_rejected_whole_or_by_entry(venue, acknowledgement, left):
    Wire().mass_quote(1).reply(2, "b", f"117=m|{acknowledgement}").into(venue)
    assert book(venue) == [(1, contract, FULL if contract in left else GONE) for contract in (MAR, JUN)]


@pytest.mark.parametrize("rejection", [("b", "117=c|297=5"), ("j", "45=2|372=Z")])
def test_a_rejected_cancel_ends_nothing(venue, rejection):
    Wire().quote(1).send(2, "Z", "117=c|298=4").reply(3, *rejection).into(venue)
    assert book(venue) == [(1, MAR, FULL)]


def test_the_rejection_of_an_order_or_a_heartbeat_touches_no_quote(venue):
    wire = Wire().quote(1).send(2, "D", "11=o").send(3, "0")
    assert wire.reply(4, "j", "45=2|372=D").reply(5, "3", "45=3").into(venue).warnings == []
    assert book(venue) == [(1, MAR, FULL)]


def test_a_rejection_of_nothing_in_the_logs_is_reported(venue):
    (warning,) = Wire().quote(1).reply(2, "AI", "117=z|297=5").into(venue).warnings
    assert "1 rejection named no quote" in warning


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "body", "ended"),
    [
        *(("AI", f"117=a|55={MAR}|297={status}", [MAR]) for status in (6, 7, 9, 14, 15, 17, 22)),
        ("AI", "117=b|297=6", [JUN]),
        ("AI", f"117=theirs|55={JUN}|297=17", [JUN]),
        ("AI", f"55={JUN}|297=1", [JUN]),
        ("b", "117=a|297=1", [MAR]),
        ("b", "297=3|9774=ACME|9775=D", [MAR, JUN]),
        ("b", "297=3|296=1|302=1|311=BOLT", ["BOLT-MAR"]),
        ("b", "117=a|297=4", [MAR, JUN, "BOLT-MAR"]),
        ("AI", "55=[N/A]|167=FUT|297=2", [MAR, JUN, "BOLT-MAR"]),
        ("Z", "298=4", [MAR, JUN, "BOLT-MAR"]),
        ("AI", f"117=a|55={MAR}|297=10", []),
        ("AI", f"117=a|55={MAR}|297=12", []),
    ],
)
def test_the_exchange_withdraws_quotes(venue, kind, body, ended):
    wire = Wire().quote(1, "a").quote(1, "b", JUN).quote(1, "c", "BOLT-MAR", f"311=BOLT|{SIDES}")
    wire.quote(1, "a", sender="BIRCH").reply(9, kind, body).into(venue)
    assert book(venue)[4:] == [(9, contract, GONE) for contract in ended]
    assert landed(venue, "quotes", "dealer")[4:] == [("ALDER",)] * len(ended)


@pytest.mark.parametrize(("cancel", "echo"), [("117=c|298=4", "117=c|297=4"), ("298=4", "297=4")])
def test_the_acknowledgement_of_a_cancel_spares_the_quote_sent_since(venue, cancel, echo):
    Wire().quote(1).send(2, "Z", cancel).quote(2.001).reply(2.002, "b", echo).reply(99, "b", "297=4").into(venue)
    assert book(venue) == [(1, MAR, FULL), (2, MAR, GONE), (2.001, MAR, FULL), (99, MAR, GONE)]


@pytest.mark.parametrize(
    "report",
    [("AI", f"117=a|55={MAR}|297=6"), ("8", f"{FILL}|11=a|39=2|54=1|32=10|31=50|151=0"), ("AI", "117=a|297=16|134=3")],
)
def test_a_report_about_a_replaced_quote_leaves_its_successor(venue, report):
    Wire().quote(1, "a").quote(2, "b").reply(3, *report).into(venue)
    assert book(venue) == [(1, MAR, FULL), (2, MAR, FULL)]
    assert orders(venue) == []


def test_a_status_report_restates_a_quote_but_does_not_revive_a_cancelled_one(venue):
    wire = Wire().quote(1).reply(2, "AI", f"117=q|55={MAR}|297=0|{SIDES}").reply(3, "AI", "117=q|297=16|134=3")
    wire.send(4, "Z", "298=4").reply(5, "AI", f"117=q|55={MAR}|297=8|{SIDES}").into(venue)
    assert book(venue) == [(1, MAR, FULL), (3, MAR, (50, 3, 51, 20)), (4, MAR, GONE)]


def test_status_reports_alone_give_the_book(venue):
    wire = Wire().reply(1, "AI", f"117=a|55={MAR}|297=0|{SIDES}").reply(2, "AI", f"117=b|55={MAR}|297=0|{OTHER_SIDES}")
    wire.reply(3, "AI", f"117=b|55={MAR}|297=7").into(venue)
    assert book(venue) == [(1, MAR, FULL), (2, MAR, OTHER), (3, MAR, GONE)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fill", "left"),
    [
        ("11=m|39=2|54=1|32=10|31=50|151=0", ASK_ONLY),
        ("11=e1|39=2|54=2|32=20|31=51|151=0", BID_ONLY),
        ("117=m|39=1|54=1|32=4|31=50|151=6", (50, 6, 51, 20)),
        ("11=e1|39=1|54=2|32=5|31=51", (50, 10, 51, 15)),
        ("39=1|54=1|32=4|31=50", (50, 6, 51, 20)),
        ("11=unknown|39=2|54=2|32=20|31=51|151=0", BID_ONLY),
    ],
)
def test_a_fill_takes_from_its_side(venue, fill, left):
    Wire().mass_quote(1).reply(2, "8", f"{FILL}|{fill}").into(venue)
    assert book(venue)[2:] == [(2, MAR, left)]
    assert orders(venue) == []


def test_a_quotes_side_that_is_acknowledged_and_cancelled_as_an_order_counts_once(venue):
    side = f"37=7|11=q|55={MAR}|54=1|44=50"
    Wire().quote(1).reply(2, "8", f"{side}|150=0|39=0|151=10").reply(3, "8", f"{side}|150=4|39=4|151=0").into(venue)
    assert book(venue) == [(1, MAR, FULL), (3, MAR, ASK_ONLY)]
    assert orders(venue) == []


def test_an_orders_fill_leaves_a_quote_at_the_same_price(venue):
    order = f"37=7|11=o|55={MAR}|54=1|44=50"
    wire = Wire().quote(1).reply(2, "8", f"{order}|150=0|39=0|151=5")
    wire.reply(3, "8", f"{order}|150=F|39=2|32=5|31=50|151=0").into(venue)
    assert book(venue) == [(1, MAR, FULL)]
    assert orders(venue) == [(2, "set", "7", 50, 5, None), (3, "remove", "7", None, None, None)]


def test_a_report_finds_the_dealer_behind_a_session(venue):
    wire = Wire().quote(1, "a", body=f"453=1|448=ALDER|452=66|{SIDES}", sender="GATE")
    wire.quote(1, "b", body=f"115=BIRCH|{SIDES}", sender="GATE").quote(1, "c", JUN, f"115=BIRCH|{SIDES}", sender="GATE")
    wire.reply(2, "AI", "117=a|297=6", target="GATE").reply(3, "b", "128=BIRCH|297=4", target="GATE").into(venue)
    assert landed(venue, "quotes", "dealer", "bid")[3:] == [("ALDER", None), ("BIRCH", None), ("BIRCH", None)]


def reports(venue, *bodies):
    wire = Wire()
    for second, body in enumerate(bodies, 1):
        wire.reply(second, "8", f"55={MAR}|54=2|{body}")
    wire.into(venue, "orders")
    return [row[1:] for row in orders(venue)]


def test_an_orders_life(venue):
    assert reports(
        venue,
        "37=1|11=a|150=A|39=A|44=51|151=10",
        "37=1|11=a|150=0|39=0|44=51|151=10",
        "37=1|11=a|150=F|39=1|44=51|32=4|31=51|151=6",
        "37=1|11=b|41=a|150=E|39=E|44=52|151=6",
        "37=1|11=b|41=a|150=5|39=1|44=52|151=8",
        "37=1|11=b|150=8|39=1|103=6",
        "37=1|11=c|41=b|150=4|39=4|151=0",
    ) == [("set", "1", 51, 10, None), ("set", "1", 51, 6, None), ("set", "1", 52, 8, None), ("remove", "1", *GONE[:3])]
    assert landed(venue, "orders", "dealer", "contract", "side")[0] == ("ALDER", MAR, "sell")
    assert not (venue / "quotes").exists()


def test_an_order_that_changes_its_id_replaces_the_old_one(venue):
    assert reports(
        venue,
        "37=1|11=a|150=0|39=0|44=51|151=10",
        "37=2|11=b|41=a|150=5|39=0|44=52|151=10",
        "37=2|11=b|41=a|150=F|39=1|44=52|32=1|151=9",
        "37=3|11=c|41=b|150=4|39=4|151=0",
    ) == [("set", "1", 51, 10, None), ("set", "2", 52, 10, "1"), ("set", "2", 52, 9, None), ("remove", "2", *GONE[:3])]


def test_only_the_displayed_size_counts(venue):
    new, fill = "37=1|150=0|39=0|44=51|151=100|111=10", "37=1|150=F|39=1|44=51|32=1|151="
    assert [row[3] for row in reports(venue, new, fill + "50", fill + "4")] == [10, 10, 4]


@pytest.mark.slow
@pytest.mark.parametrize("terms", ["40=2|59=3", "40=2|59=4", "40=1", "40=4|99=50", "636=N"])
def test_an_order_that_does_not_rest_is_no_row(venue, terms):
    assert reports(venue, f"37=1|150=0|39=0|44=51|151=5|{terms}", "37=1|150=4|39=4|151=0", "37=2|150=8|39=8") == []


def test_a_stop_order_rests_once_it_is_triggered(venue):
    stop = "37=1|39=0|40=4|44=51|151=5|150="
    assert reports(venue, stop + "0", stop + "L") == [("set", "1", 51, 5, None)]


def test_a_mass_cancel_clears_orders(venue):
    wire = Wire().reply(1, "r", f"531=1|55={JUN}").reply(2, "r", "531=2|311=ACME").reply(3, "r", "531=7")
    (warning,) = wire.reply(4, "r", "531=0").reply(5, "r", "531=7|54=1").into(venue).warnings
    assert sorted(landed(venue, "orders", "ts", "contract"), key=lambda row: row[0])[-1][1] is None
    assert sorted(row[0] or "" for row in landed(venue, "orders", "contract")) == ["", JUN, JUN, MAR, SEP]
    assert "1 mass cancel of orders" in warning


@pytest.mark.slow
@pytest.mark.parametrize(("sender", "target"), [("ALDER", "EXCH"), ("EXCH", "ALDER")])
def test_a_logout_warns_until_the_venue_says_that_it_cancels_on_disconnect(venue, sender, target):
    wire = Wire().quote(1).quote(1, sender="BIRCH").quote(1, contract=JUN, body=f"115=ALDER|{SIDES}", sender="SPARE")
    wire.send(5, "5", sender=sender, target=target)
    assert any("ALDER at 09:00:05 logged out" in warning for warning in wire.into(venue).warnings)
    assert len(book(venue)) == 3
    (venue / "venue.toml").write_text("cancel_on_disconnect = true\n" + (venue / "venue.toml").read_text())
    assert not any("logged out" in warning for warning in wire.into(venue).warnings)
    assert book(venue)[3:] == [(5, MAR, GONE)]


def test_a_logout_after_the_close_or_with_no_quotes_draws_no_warning(venue):
    wire = Wire().quote(1).send(2, "Z", "298=4").send(3, "5").send(4, "A").quote(5).send(6 * 3600 + 1, "5")
    assert wire.into(venue).warnings == []


def test_a_logon_with_no_logout_shows_a_lost_connection(tmp_path):
    venue = bare_venue(tmp_path / "venue", "cancel_on_disconnect = true")
    Wire().quote(1).send(30, "0").send(500, "A").quote(500.001).reply(500.002, "A").into(venue)
    assert book(venue) == [(1, MAR, FULL), (500, MAR, GONE), (500.001, MAR, FULL)]
    ((start, end, dealer),) = landed(venue, "data_gaps", "start", "end", "dealer")
    assert (end - start, dealer) == (470 * 10**9, "ALDER")


@pytest.mark.slow
@pytest.mark.parametrize("order", [(0, 1), (1, 0)])
def test_quotes_that_carry_overnight_meet_the_next_days_cancels_and_expiries(tmp_path, order):
    venue = bare_venue(tmp_path / "venue", "carry_overnight = true")
    first = Wire().quote(1).quote(2, contract=JUN, body=f"{SIDES}|62={stamp(5, day=3)}")
    logs = first, Wire().send(9, "Z", "298=4", day=3)
    for index in order:
        logs[index].into(venue)
    assert book(venue) == [(1, MAR, FULL), (2, JUN, FULL), (86_405, JUN, GONE), (86_409, MAR, GONE)]
