"""FIX sessions written out message by message, and the rows that they land."""

from collections import Counter

from surveillance import import_files
from tests.importers.landed import landed
from tests.reading.samples import saved, utc

MAR, JUN, SEP = "ACME-MAR", "ACME-JUN", "ACME-SEP"
START = utc(2024, 1, 2, 15)
FULL, BID_ONLY, ASK_ONLY, GONE = (50, 10, 51, 20), (50, 10, None, None), (None, None, 51, 20), (None,) * 4
SIDES = "132=50|133=51|134=10|135=20"


def stamp(seconds, day=2):
    whole, milliseconds = divmod(round(seconds * 1000), 1000)
    return f"202401{day:02}-{15 + whole // 3600}:{whole // 60 % 60:02}:{whole % 60:02}.{milliseconds:03}"


def framed(fields):
    body = fields.replace("|", "\x01").encode("latin-1") + b"\x01"
    text = b"8=FIX.4.4\x019=%d\x01%s" % (len(body), body)
    return text + b"10=%03d\x01\n" % (sum(text) % 256)


class Wire:
    """Times are seconds after 15:00 UTC on 2 January 2024. Each session numbers its own messages."""

    def __init__(self):
        self.lines = []
        self.numbers = Counter()

    def send(self, seconds, kind, body="", sender="ALDER", target="EXCH", number=None, day=2, sent=None):
        self.numbers[sender, target] = number = number or self.numbers[sender, target] + 1
        header = f"35={kind}|34={number}|49={sender}|52={sent or stamp(seconds, day)}|56={target}"
        self.lines.append(framed(f"{header}|{body}".strip("|")))
        return self

    def reply(self, seconds, kind, body="", target="ALDER", **options):
        return self.send(seconds, kind, body, "EXCH", target, **options)

    def quote(self, seconds, quote_id="q", contract=MAR, body=SIDES, **options):
        return self.send(seconds, "S", f"117={quote_id}|55={contract}|{body}", **options)

    def mass_quote(self, seconds, quote_id="m", contracts=(MAR, JUN), head="", set_id=1, **options):
        entries = "|".join(f"299=e{place}|55={name}|{SIDES}" for place, name in enumerate(contracts, 1))
        body = f"117={quote_id}|{head}296=1|302={set_id}|295={len(contracts)}|{entries}"
        return self.send(seconds, "i", body, **options)

    def into(self, venue, table="quotes", lines=slice(None), **options):
        return import_files(venue, table, saved(venue.parent, b"".join(self.lines[lines]), "fix.log"), "fix", **options)


def seconds_of(ts):
    return (ts - START) / 10**9


def dollars(price):
    return price and price / 10**6


def book(venue, table="quotes", key="contract"):
    rows = landed(venue, table, "ts", key, "bid", "bid_size", "ask", "ask_size") or []
    return [
        (seconds_of(ts), name, (dollars(bid), bid_size, dollars(ask), ask_size))
        for ts, name, bid, bid_size, ask, ask_size in rows
    ]


def orders(venue):
    rows = landed(venue, "orders", "ts", "action", "order_id", "price", "size", "previous_id") or []
    return [(seconds_of(ts), action, order, dollars(price), *rest) for ts, action, order, price, *rest in rows]


def gaps(venue):
    rows = landed(venue, "data_gaps", "start", "end", "table", "dealer") or []
    return sorted((seconds_of(start), seconds_of(end), *rest) for start, end, *rest in rows)
