"""The rows of a positions table as legs, checked against each other and against the day."""

from decimal import Decimal
from functools import cache

import polars as pl

from surveillance.core.errors import Faults
from surveillance.core.formatting import some
from surveillance.margin.amounts import ONE, ZERO, count
from surveillance.margin.indexes import Index
from surveillance.margin.legs import Leg
from surveillance.margin.rules import Rules
from surveillance.margin.tables import OPTIONS, SHARES, blame
from surveillance.reading.words import id_key, id_keys

_KIND = pl.col("kind")
_SPOT = pl.col("spot")
_HOLDING = ("holder", "key")
_FAR_FROM_PARITY = 3  # times the stock's price: a convertible priced so is probably quoted by the bond


def legs_by_account(
    rows: pl.DataFrame, indexes: dict[str, Index], rules: Rules, notes: list[str]
) -> dict[str, list[Leg]]:
    """Each account's legs, under the first spelling of its name, in the order of the table."""
    rows = rows.with_columns(holder=id_keys("account"), key=id_keys("underlying"))
    # A fund that tracks an index has a price of its own, which is not the index's.
    own_price = pl.when((_KIND == "stock") & ~pl.col("key").is_in(list(indexes))).then("price")
    rows = rows.with_columns(
        pl.when(_KIND != "stock").then("expiry"),
        pl.when(~_KIND.is_in(SHARES)).then(pl.col("market").first().over(id_keys("market"))),
        spot=pl.coalesce(own_price, "underlying_price"),
    )
    faults = Faults()
    _check_prices(rows, faults)
    notes += _doubts(rows)
    rows = rows.with_columns(
        pl.col("account").first().over("holder"),
        pl.col("underlying").first().over("key"),
        *(pl.coalesce(name, _only(name, *_HOLDING), _only(name, "key")) for name in ("spot", "dividend_yield")),
    )
    _check_terms(rows, rules, faults)
    faults.raise_any()
    if far := _names(rows.filter((_KIND == "convertible") & (pl.col("price") > _SPOT * _FAR_FROM_PARITY))):
        notes.append(f"A convertible's price is read as the price for each share it converts into. Check it in {far}.")
    return _legs(rows, indexes)


def _only(column: str, *among: str) -> pl.Expr:
    given = pl.col(column)
    return pl.when(given.min().over(among) == given.max().over(among)).then(given.min().over(among))


def _names(rows: pl.DataFrame) -> str:
    return some(rows["underlying"].unique(maintain_order=True).to_list())


def _check_prices(rows: pl.DataFrame, faults: Faults) -> None:
    stated = pl.col("underlying_price")
    low = pl.min_horizontal(_SPOT, stated)
    high = pl.max_horizontal(_SPOT, stated)
    at_odds = rows.filter(_SPOT.is_not_null() & (low.min().over(_HOLDING) != high.max().over(_HOLDING)))
    problem = "is one of several prices for this underlying in the account"
    remedy = "Use the day's price on every row"
    in_dollars = at_odds.with_columns((pl.col("price", "underlying_price") / 1e6).cast(pl.String))
    blame(faults, in_dollars.filter(stated.is_not_null()), "underlying_price", problem, remedy)
    blame(faults, in_dollars.filter(stated.is_null()), "price", problem, remedy)


def _doubts(rows: pl.DataFrame) -> list[str]:
    futures = rows.filter(_KIND == "future")
    contract = (*_HOLDING, "multiplier", "expiry")
    market = pl.col("market")
    two_sided = (pl.col("quantity") > 0).any().over(contract) & (pl.col("quantity") < 0).any().over(contract)
    dated = pl.col("expiry").is_not_null()
    doubts = {
        "Accounts give different prices for {}; each account's own is used.": rows.filter(
            _SPOT.min().over("key") != _SPOT.max().over("key")
        ),
        "One futures contract has two prices in an account ({}); the rows are kept apart, not netted.": futures.filter(
            dated & (pl.col("price").n_unique().over(*contract, "market") > 1)
        ),
        "Futures with no expiry ({}) are never netted, and in two markets are taken to be one month.": futures.filter(
            ~dated & two_sided
        ),
        "A future with no market ({}) is not known to be in a different one, so offset 18 is not used.": futures.filter(
            two_sided & market.is_null() & market.is_not_null().any().over(contract)
        ),
    }
    return [text.format(_names(among)) for text, among in doubts.items() if among.height]


def _check_terms(rows: pl.DataFrame, rules: Rules, faults: Faults) -> None:
    day = rules.day
    priced = _KIND.is_in((*OPTIONS, "convertible") if "conversion_loss" in rules.book.citations else OPTIONS)
    problem = "is blank, and no other row gives one price for this underlying"
    blame(faults, rows.filter(priced & _SPOT.is_null()), "underlying_price", problem, "Give the underlying's price")
    expired = rows.filter(pl.col("expiry") < day)
    blame(faults, expired, "expiry", f"is before {day}: the leg has expired", "Remove it, or correct the date")
    later = rows.filter(pl.col("unhedged_since") > day)
    blame(faults, later, "unhedged_since", f"is after {day}", "Correct the date")
    if rules.is_portfolio:
        undated = rows.filter(_KIND.is_in(OPTIONS) & pl.col("expiry").is_null())
        blame(faults, undated, "expiry", "is blank, so the option cannot be valued", "Give its expiry")
        remote = rows.filter(_KIND.is_in(OPTIONS) & (pl.col("expiry").dt.year() > day.year + 50))
        blame(faults, remote, "expiry", "is too far off for the option to be valued", "Correct the date")


def _legs(rows: pl.DataFrame, indexes: dict[str, Index]) -> dict[str, list[Leg]]:
    @cache
    def dollars(millionths: int | None) -> Decimal:
        return number(str(Decimal(millionths or 0).scaleb(-6)))

    @cache
    def number(text: str | None) -> Decimal:
        return Decimal(count(Decimal(text or 0)).replace(",", ""))

    place = pl.col("source_row").cast(pl.String)
    rows = rows.with_columns(
        pl.col("quantity", "multiplier", "implied_vol", "dividend_yield").cast(pl.String),
        place=place + " of " + pl.col("source_file") if rows["source_file"].n_unique() > 1 else place,
    )
    keys = {name: id_key(name) for name in rows["underlying"].unique()}
    accounts: dict[str, list[Leg]] = {}
    for row in rows.drop("holder", "key", "underlying_price", "source_file", "source_row").iter_rows(named=True):
        legs = accounts.setdefault(row["account"], [])
        kind = row["kind"]
        key = keys[row["underlying"]]
        quantity = number(row["quantity"])
        multiplier = number(row["multiplier"]) or ONE
        if kind in SHARES:
            quantity = quantity * multiplier
            multiplier = ONE
        if quantity:
            legs.append(
                Leg(
                    kind=kind,
                    underlying=row["underlying"],
                    key=key,
                    index=indexes.get(key),
                    long=quantity > 0,
                    quantity=abs(quantity),
                    multiplier=multiplier,
                    price=dollars(row["price"]),
                    spot=ZERO if kind in ("future", "stock") else dollars(row["spot"]),
                    strike=ZERO if kind in ("future", "stock") else dollars(row["strike"]),
                    expiry=row["expiry"],
                    market=row["market"],
                    european=kind in OPTIONS and (row["style"] == "european" if row["style"] else key in indexes),
                    volatility=number(row["implied_vol"]) or None,  # vendors write 0 where they have none
                    dividend_yield=number(row["dividend_yield"]),
                    spread=row["spread"] and id_key(row["spread"]),
                    market_making=row["market_making"],
                    listed=row["listed"] is not False or kind in SHARES,
                    unhedged_since=row["unhedged_since"],
                    rows=(row["place"],),
                )
            )
    return accounts
