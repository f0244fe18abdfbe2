"""The tables that margin is computed from."""

import polars as pl

from surveillance.core.errors import Faults
from surveillance.reading import rejects
from surveillance.reading.schema import Check, Column, Kind, Table

OPTIONS = ("call", "put", "warrant")
SHARES = ("stock", "convertible")  # held in any amount; the rest come in whole contracts
PRODUCTS = ("listed_option", "unlisted_derivative", "warrant", "future", "shares")  # as the portfolio rules sort them
INDEX_TYPES = ("narrow", "broad_high_cap", "broad_non_high_cap")
COLLATERAL_KINDS = (
    *("cash", "foreign_currency", "treasury", "agency", "municipal", "security", "money_market_fund"),
    *("letter_of_credit", "guarantee", "other"),
)
STEPS = (-5, -4, -3, -2, -1, 1, 2, 3, 4, 5)  # the valuation points, in fifths of the range
POINTS = tuple(f"{'down' if step < 0 else 'up'}_{abs(step)}" for step in STEPS)
MOST_VOLATILITY = 10

_kind = pl.col("kind")
_quantity = pl.col("quantity")
_UNITS = "Check its units and scale"
_NEEDS_STRIKE = Check(
    "strike",
    _kind.is_in(OPTIONS) & (pl.col("strike").fill_null(0) == 0),
    "is not a strike, which an option or a warrant needs",
    "Give its exercise price",
)


def _optional(kind: Kind, *names: str) -> list[Column]:
    return [Column(name, kind, optional=True) for name in names]


def _share(column: str, most: int) -> Check:
    return Check(column, pl.col(column) > most, f"is over {most:.0%}", "Write a share, as in 0.25, or add a % sign")


POSITIONS = Table(
    "positions",
    (
        Column("account", Kind.ID, aliases=("dealer",)),
        Column("kind", Kind.CHOICE, choices=("future", *SHARES, *OPTIONS)),
        Column("underlying", Kind.ID),
        Column("quantity", Kind.NUMBER, signed=True, tally=True),
        Column("multiplier", Kind.NUMBER, optional=True, positive=True, tally=True),
        Column("price", Kind.PRICE),
        Column("underlying_price", Kind.PRICE, optional=True, positive=True),
        Column("strike", Kind.PRICE, optional=True),
        Column("expiry", Kind.DATE, optional=True, aliases=("expiration", "expiry_date", "expiration_date")),
        Column("market", Kind.ID, optional=True),
        Column("style", Kind.CHOICE, optional=True, choices=("american", "european")),
        *(Column(name, Kind.NUMBER, optional=True, percent=True) for name in ("implied_vol", "dividend_yield")),
        Column("spread", Kind.ID, optional=True),
        *_optional(Kind.FLAG, "market_making", "listed"),
        Column("unhedged_since", Kind.DATE, optional=True),
    ),
    (
        Check(
            "quantity",
            ~_kind.is_in(SHARES) & (_quantity != _quantity.floor()),
            "is not a whole number of contracts",
            "Write a whole number",
        ),
        Check("quantity", _quantity.abs() > 10**10, "is too large", _UNITS),
        Check(
            "multiplier",
            (pl.col("multiplier") > 10**6) | (pl.col("multiplier").cast(float) * _quantity.abs().cast(float) > 1e12),
            "is too large",
            _UNITS,
        ),
        Check(
            "multiplier",
            (_kind != "stock") & pl.col("multiplier").is_null(),
            "is blank",
            "Give the shares or index units in one contract; only stock may leave it out",
        ),
        Check("price", ~_kind.is_in(OPTIONS) & (pl.col("price") == 0), "is zero", "Give the day's price"),
        _NEEDS_STRIKE,
        _share("implied_vol", MOST_VOLATILITY),
        _share("dividend_yield", 1),
    ),
)

INDEXES = Table(
    "indexes",
    (
        Column("index", Kind.ID),
        Column("type", Kind.CHOICE, choices=INDEX_TYPES),
        *_optional(Kind.ID, "product_group", "component"),
        Column("shares", Kind.NUMBER, optional=True, positive=True),
    ),
    (
        Check(
            "shares",
            pl.col("component").is_null() != pl.col("shares").is_null(),
            "does not go with the component column",
            "Give both the component and its shares in one unit of the index, or neither",
        ),
    ),
)

ACCOUNTS = Table(
    "accounts",
    (
        Column("account", Kind.ID),
        Column("type", Kind.CHOICE, optional=True, choices=("regular", "omnibus", "hedge", "ira", "cross_margin")),
        Column(
            "holder",
            Kind.CHOICE,
            optional=True,
            choices=("customer", "broker_dealer", "fcm", "exchange_member", "futures_member"),
        ),
        Column("owner", Kind.ID, optional=True),
        Column("regulatory_class", Kind.CHOICE, optional=True, choices=("segregated", "secured", "non_segregated")),
        *(Column(name, Kind.NUMBER, optional=True, signed=True, tally=True) for name in ("equity", "cash")),
        *(
            Column(name, Kind.NUMBER, optional=True, tally=True)
            for name in ("outstanding_calls", "public_revenue", "gross_revenue")
        ),
        Column("public_accounts", Kind.WHOLE, optional=True),
        *_optional(Kind.FLAG, "exempt_dealer", "approved_uncovered", "approved_futures"),
        *_optional(Kind.DATE, "deficient_since", "called_on", "below_minimum_since"),
        Column("sub_account_of", Kind.ID, optional=True),
        Column("parent_excess", Kind.NUMBER, optional=True, tally=True),
        *_optional(Kind.FLAG, "day_trades", "day_trades_hedged", "monitored_intraday"),
    ),
    (
        Check(
            "cash",
            pl.col("cash").is_not_null() & pl.col("equity").is_not_null(),
            "is given beside equity",
            "Give the equity, or the cash balance from which it is worked out, not both",
        ),
        Check(
            "public_revenue",
            pl.col("public_revenue") > pl.col("gross_revenue"),
            "is more than gross_revenue",
            "Correct one of them",
        ),
        Check(
            "parent_excess",
            pl.col("parent_excess").is_not_null() & pl.col("sub_account_of").is_null(),
            "is given with no sub_account_of",
            "Name the margin account that holds this excess; no other account's may be used",
        ),
    ),
)

COLLATERAL = Table(
    "collateral",
    (
        Column("account", Kind.ID),
        Column("kind", Kind.CHOICE, choices=COLLATERAL_KINDS),
        Column("value", Kind.NUMBER, tally=True),
        Column("haircut", Kind.NUMBER, optional=True, percent=True),
        *_optional(Kind.FLAG, "qualified", "encumbered", "own_issue", "permitted"),
    ),
    (
        _share("haircut", 1),
        Check(
            "haircut",
            ~_kind.is_in(("cash", "letter_of_credit", "guarantee", "other")) & pl.col("haircut").is_null(),
            "is blank",
            "Give the haircut as a share, as in 0.15, or 0 if there is none",
        ),
    ),
)

VALUES = Table(
    "values",
    (
        Column("underlying", Kind.ID),
        Column("kind", Kind.CHOICE, choices=("future", *OPTIONS)),
        Column("strike", Kind.PRICE, optional=True),
        Column("expiry", Kind.DATE),
        *(Column(point, Kind.PRICE) for point in POINTS),
    ),
    (_NEEDS_STRIKE,),
)


def blame(faults: Faults, rows: pl.DataFrame, column: str, problem: str, remedy: str) -> None:
    """Report rows that were read well but are at odds with other rows, or with the day."""
    if rows.height:
        named = rows.select(column, "source_file", "source_row")
        faults.found += rejects.Tally().add(rejects.rejected("", named, column, problem, remedy)).faults()
