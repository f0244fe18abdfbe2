"""The tables of a venue, as any programme may have them. `needs.py` fits them to one."""

import polars as pl

from surveillance.reading.schema import Check, Column, Kind, Table
from surveillance.rulebooks.consistency import REGISTRATIONS
from surveillance.rulebooks.vocabulary import USUAL_EXCUSES


def _not_before(end: str, start: str) -> Check:
    return Check(end, pl.col(end) < pl.col(start), f"is before {start}", "Correct one of the two")


_TS = Column("ts", Kind.TIME)
_SEQ = Column("seq", Kind.WHOLE, optional=True, signed=True)
_BID, _ASK = Column("bid", Kind.PRICE, blank=True), Column("ask", Kind.PRICE, blank=True)
_SIDES = (
    _BID,
    Column("bid_size", Kind.WHOLE, blank=True, in_lots=True),
    _ASK,
    Column("ask_size", Kind.WHOLE, blank=True, in_lots=True),
)
_WAIVER = pl.col("kind") == "waiver"
_RANKS = r"^[1-9]\d{0,2}(\.0|([\s,;]+[1-9]\d{0,2})*)$"  # pandas writes a lone 3 as 3.0
MAX_MULTIPLIER = 1_000_000

CONTRACTS = Table(
    "contracts",
    (
        Column("contract", Kind.ID),
        Column("product", Kind.ID),
        Column("underlying", Kind.ID, optional=True, blank=True),
        Column("multiplier", Kind.NUMBER, positive=True, tally=True),
        Column("first_trade_date", Kind.DATE, optional=True),
        Column("last_trade_date", Kind.DATE, optional=True),
        Column("delivery_month", Kind.TEXT, optional=True),
        Column("obligated", Kind.FLAG, optional=True),
        Column("tick", Kind.PRICE, optional=True),
    ),
    (
        _not_before("last_trade_date", "first_trade_date"),
        Check(
            "multiplier",
            (pl.col("multiplier") > MAX_MULTIPLIER) | (pl.col("multiplier").round(6) != pl.col("multiplier")),
            "is over a million or finer than a millionth",
            "Give the shares in one contract",
        ),
    ),
)
DEALERS = Table(
    "dealers",
    (
        Column("dealer", Kind.ID),
        Column("name", Kind.TEXT, optional=True),
        Column("member", Kind.FLAG, optional=True),
        Column("registration", Kind.CHOICE, optional=True, choices=REGISTRATIONS),
        Column("records", Kind.FLAG, optional=True),
        Column("written_agreement", Kind.FLAG, optional=True),
        Column("assignment", Kind.CHOICE, optional=True, choices=("limited", "unlimited")),
        Column("paths", Kind.TEXT, optional=True),
        Column("registered_from", Kind.DATE, optional=True),
        Column("registered_to", Kind.DATE, optional=True),
    ),
    (_not_before("registered_to", "registered_from"),),
)
AGREEMENT_COLUMNS = (
    Column("quote_spread", Kind.PRICE, optional=True),
    Column("quote_size", Kind.WHOLE, optional=True),
    Column("rfq_spread", Kind.PRICE, optional=True),
    Column("rfq_size", Kind.WHOLE, optional=True),
    Column("rfq_seconds", Kind.NUMBER, optional=True, positive=True),
    Column("spread_ratio", Kind.NUMBER, optional=True, percent=True),
)
ASSIGNMENTS = Table(
    "assignments",
    (
        Column("dealer", Kind.ID),
        Column("product", Kind.ID),
        Column("start", Kind.DATE, optional=True),
        Column("end", Kind.DATE, optional=True),
        Column("rfq_months", Kind.TEXT, optional=True),
        *AGREEMENT_COLUMNS,
    ),
    (
        _not_before("end", "start"),
        Check("rfq_months", ~pl.col("rfq_months").str.contains(_RANKS), "is not month ranks", "Write them as in 3 4"),
        Check(
            "spread_ratio",
            pl.col("spread_ratio").round(6) != pl.col("spread_ratio"),
            "is finer than a millionth",
            "Round it",
        ),
        *(
            Check(name, pl.col(name) > 1_000_000, "is over a million contracts", "Check its units")
            for name in ("quote_size", "rfq_size")
        ),
    ),
)
EXCLUSIONS = Table(
    "exclusions",
    (
        Column("start", Kind.TIME),
        Column("end", Kind.TIME, blank=True),
        Column("kind", Kind.CHOICE, choices=USUAL_EXCUSES),
        Column("dealer", Kind.ID, optional=True),
        Column("product", Kind.ID, optional=True),
        Column("underlying", Kind.ID, optional=True),
        Column("reason", Kind.TEXT, optional=True),
        Column("approved_by", Kind.TEXT, optional=True),
    ),
    (
        _not_before("end", "start"),
        Check("end", _WAIVER & pl.col("end").is_null(), "is blank in a waiver", "Give the waiver an end"),
        Check("approved_by", _WAIVER & pl.col("approved_by").is_null(), "is blank in a waiver", "Name its approver"),
    ),
)
TRADING_DAYS = Table(
    "trading_days",
    (Column("date", Kind.DATE), Column("open", Kind.TIME), Column("close", Kind.TIME)),
    (Check("close", pl.col("close") <= pl.col("open"), "is not after open", "Correct one of the two"),),
)

QUOTES = Table("quotes", (_TS, Column("dealer", Kind.KEY), Column("contract", Kind.KEY), *_SIDES, _SEQ))
PRIMARY_QUOTES = Table("primary_quotes", (_TS, Column("underlying", Kind.KEY), *_SIDES, _SEQ))
MARKET_QUOTES = Table("market_quotes", (_TS, Column("contract", Kind.KEY), _BID, _ASK, _SEQ))
RFQS = Table(
    "rfqs", (_TS, Column("rfq_id", Kind.ID), Column("contract", Kind.KEY), Column("requester", Kind.KEY, optional=True))
)
RFQ_RESPONSES = Table("rfq_responses", (_TS, Column("rfq_id", Kind.ID), Column("dealer", Kind.KEY), *_SIDES))
TRADES = Table(
    "trades",
    (
        _TS,
        Column("contract", Kind.KEY),
        Column("quantity", Kind.WHOLE, in_lots=True),
        Column("buyer", Kind.KEY),
        Column("seller", Kind.KEY),
        Column("price", Kind.PRICE, optional=True),
    ),
    (Check("quantity", pl.col("quantity") > 10**9, "is over a billion contracts", "Check its units"),),
)
ORDERS = Table(
    "orders",
    (
        _TS,
        Column("contract", Kind.KEY, blank=True),
        Column("action", Kind.CHOICE, choices=("set", "reduce", "remove", "clear")),
        Column("order_id", Kind.ID, blank=True),
        Column("dealer", Kind.KEY, optional=True),
        Column("side", Kind.CHOICE, optional=True, choices=("buy", "sell")),
        Column("price", Kind.PRICE, optional=True),
        Column("size", Kind.WHOLE, optional=True, in_lots=True),
        Column("previous_id", Kind.ID, optional=True),
        _SEQ,
    ),
    tuple(
        Check(name, pl.col(name).is_null() & (pl.col("action") != "clear"), "is blank", "Only a clear may leave it out")
        for name in ("contract", "order_id")
    ),
)
ALIASES = Table(
    "aliases",
    (
        Column("kind", Kind.CHOICE, choices=("dealer", "contract", "underlying")),
        Column("alias", Kind.ID),
        Column("id", Kind.ID),
        Column("start", Kind.DATE, optional=True),
        Column("end", Kind.DATE, optional=True),
    ),
    (_not_before("end", "start"),),
)
LOG_NAMES = ("quotes", "primary_quotes", "market_quotes", "rfqs", "rfq_responses", "trades", "orders")
DATA_GAPS = Table(
    "data_gaps",
    (
        Column("start", Kind.TIME),
        Column("end", Kind.TIME, blank=True),
        Column("table", Kind.CHOICE, choices=LOG_NAMES),
        Column("product", Kind.ID, optional=True),
        Column("underlying", Kind.ID, optional=True),
        Column("dealer", Kind.ID, optional=True),
        Column("contract", Kind.ID, optional=True),
        Column("missing", Kind.FLAG, optional=True),
        Column("reason", Kind.TEXT, optional=True),
    ),
    (_not_before("end", "start"),),
)

REFERENCE = (CONTRACTS, DEALERS, ASSIGNMENTS, EXCLUSIONS, TRADING_DAYS, ALIASES, DATA_GAPS)
LOGS = (QUOTES, PRIMARY_QUOTES, MARKET_QUOTES, RFQS, RFQ_RESPONSES, TRADES, ORDERS)
REQUIRED = (CONTRACTS, DEALERS, ASSIGNMENTS)
FOR_MARGIN = (Table("positions", ()), Table("indexes", ()))  # their columns are the margin rules' business
BY_NAME = {table.name: table for table in (*REFERENCE, *LOGS)}
