"""The files that the index commands read. One file of components can serve them all."""

import polars as pl

from surveillance.reading.schema import Check, Column, Kind, Table

FALLBACKS = ("last_price", "next_open")
ACTIONS = ("special_dividend", "split", "stock_dividend", "spin_off", "merger", "takeover", "rights_issue", "removal")


def _amount(name: str, *aliases: str, optional: bool = True) -> Column:
    return Column(name, Kind.NUMBER, optional=optional, positive=True, aliases=aliases)


def _flags(*names: str) -> tuple[Column, ...]:
    return tuple(Column(name, Kind.FLAG, optional=True) for name in names)


def _volume(name: str) -> Column:
    return Column(name, Kind.NUMBER, optional=True, tally=True)


def _no_totals(column: str) -> Check:
    is_total = pl.col(column).str.contains(r"(?i)^(grand |sub-?|index )?totals?:?$")
    return Check(column, is_total, "looks like a row of totals", "Delete the row")


def _components(*columns: Column) -> Table:
    return Table("components", (_SYMBOL, *columns), (_no_totals("symbol"),))


_SYMBOL = Column("symbol", Kind.ID, aliases=("ticker",))
_SHARES = _amount("shares", "share_lot", optional=False)
_PRICE = _amount("price", "close", optional=False)

PRICES = _components(_PRICE)
LOTS = _components(_SHARES, _PRICE)
LIMIT = _components(_SHARES, _PRICE, _amount("market_cap", optional=False), Column("ssf_limit", Kind.TEXT))
LISTING = _components(
    _SHARES,
    _PRICE,
    _amount("market_cap"),
    _amount("float_market_cap"),
    _volume("dollar_volume"),
    Column("first_traded", Kind.DATE, optional=True),
    *_flags("registered", "dow_jones", "options", "single_stock", "listed", "nms"),
    *_flags("adr", "foreign", "agreement", "authorized"),
    _volume("covered_volume"),
    _volume("worldwide_volume"),
)
DAILY = Table(
    "daily",
    (
        Column("date", Kind.DATE),
        _SYMBOL,
        _amount("close", "price"),
        _volume("volume"),
        Column("share_lot", Kind.NUMBER, optional=True),
    ),
)
POSITIONS = Table(
    "positions",
    (
        Column("date", Kind.DATE),
        Column("account", Kind.ID),
        Column("month", Kind.TEXT, optional=True, aliases=("contract_month", "delivery_month", "expiry")),
        Column("quantity", Kind.WHOLE, signed=True, aliases=("position", "net_position", "contracts")),
        Column("side", Kind.CHOICE, optional=True, choices=("long", "short")),
    ),
    (
        Check(
            "quantity", (pl.col("side") == "long") & (pl.col("quantity") < 0), "is negative on a long side", "Mend one"
        ),
        _no_totals("account"),
    ),
)
OPENINGS = _components(
    _SHARES,
    Column("open", Kind.NUMBER, blank=True, positive=True, aliases=("opening_price",)),
    Column("fallback", Kind.CHOICE, optional=True, choices=FALLBACKS),
    *map(_amount, FALLBACKS),
)
CORPORATE_ACTIONS = Table(
    "actions",
    (
        Column("date", Kind.DATE, optional=True),
        _SYMBOL,
        Column("action", Kind.CHOICE, choices=ACTIONS),
        Column("dividend", Kind.PRICE, optional=True, positive=True),  # a NUMBER would take 5% for five cents
        Column("ratio", Kind.NUMBER, optional=True, positive=True, percent=True),
        *map(_amount, ("per", "subscription_price")),
        Column("other_symbol", Kind.ID, optional=True),
        _amount("other_price"),
    ),
)
