"""A message's instrument as one of the venue's contracts."""

import re
from typing import NamedTuple

from surveillance.core.errors import InputError
from surveillance.importers.fix import dictionary
from surveillance.importers.fix.entries import Fields, Garbled
from surveillance.importers.fix.purposes import CME
from surveillance.importers.fix.tags import Tags
from surveillance.importers.names import Listing, Names

TAGS = ("35", "55", "65", "48", "107", "167", "200", "205", "541", "201", "202", "311", "309", "106", "306", "9774")
_TRADED = (dictionary.REQUEST, dictionary.QUOTE, dictionary.MASS_QUOTE)
_EXECUTION_REPORT = "8"
_NO_SYMBOL = ("[N/A]", "N/A")
_MATURITY = re.compile(r"([0-9]{4})([0-9]{2})(?:([0-9]{2})|[wW]([1-5]))?")


class Instrument(NamedTuple):
    contract: str | None = None  # in a cancel or a report, perhaps only the name of a product
    symbol: str | None = None
    security_id: str | None = None
    underlying: str | None = None
    security_type: str | None = None
    issuer: str | None = None
    underlying_issuer: str | None = None
    problem: str | None = None
    remedy: str | None = None


class Instruments:
    def __init__(self, tags: Tags, names: Names, dialect: str | None, file: str) -> None:
        self._tags = tags
        self._names = names
        self._dialect = dialect
        self._file = file

    def of(self, fields: Fields) -> Instrument:
        symbol = fields.get("55") if fields.get("55") not in _NO_SYMBOL else None
        return Instrument(
            contract=self._contract(symbol, fields),
            symbol=symbol or fields.get("9774"),
            security_id=fields.get("48"),
            underlying=fields.get("311") or fields.get("309"),
            security_type=fields.get("167"),
            issuer=fields.get("106"),
            underlying_issuer=fields.get("306"),
        )

    def _contract(self, symbol: str | None, fields: Fields) -> str | None:
        if self._tags.is_chosen("contract"):
            name = self._tags.value("contract", fields)
        elif self._dialect == CME and "107" in fields:  # its Symbol is a group of contracts
            name = fields["107"]
        else:
            name = symbol or fields.get("48")
            return name and self._resolved(name, fields)
        return name and self._resolved(name, {"35": fields.get("35", "")})

    def _resolved(self, symbol: str, fields: Fields) -> str:
        names, maturity = self._names, _maturity(fields)
        symbol = f"{symbol} {fields['65']}" if "65" in fields else symbol
        is_future = fields.get("167", "FUT") == "FUT" and "202" not in fields
        is_stock = fields.get("167") in ("CS", "PS")
        # Every part is kept, so that two months, or a future and an option, never become one.
        parts = (symbol, maturity, *(() if is_future else map(fields.get, ("167", "201", "202"))))
        whole = "-".join(filter(None, parts))
        bare = symbol if is_stock or (is_future and not names.family(symbol)) else None
        for name in (whole, fields.get("48"), bare, fields.get("107")):
            if name and (known := names.known("contract", name)):
                return known
        is_traded = fields.get("35") in (*_TRADED, _EXECUTION_REPORT)
        if maturity:
            family = names.family(symbol).values() if is_future else ()
            maturing = [listing for listing in family if _matures(listing, maturity)]
            if len(maturing) > 1:  # a month alone means its regular contract, not a weekly
                maturing = [listing for listing in maturing if listing.is_obligated]
            if len(maturing) == 1:
                return maturing[0].contract
            return names.unmatched("contract", whole) if is_traded else whole
        if not is_traded:
            return whole  # a product's name covers all of its months
        try:
            return names.ours("contract", whole, self._file)
        except InputError as error:
            if fields.get("35") == _EXECUTION_REPORT:  # its id may yet tell which quote it is about
                return names.unmatched("contract", whole)
            remedy = f"{error.faults[0].remedy}, or name the contract's tag with --read columns.contract=TAG"
            raise Garbled(error.faults[0].problem, remedy) from None


def _maturity(fields: Fields) -> str | None:
    """The finest that the message gives: YYYYMMDD, YYYYMMwN or YYYYMM."""
    month = fields.get("200")
    if month and len(month) > len("YYYYMM"):
        return month
    if month and "205" in fields:
        return month + fields["205"].zfill(2)
    return fields.get("541") or month


def _matures(listing: Listing, maturity: str) -> bool:
    parts = _MATURITY.fullmatch(maturity)
    if parts is None:
        return False
    year, month, day, week = parts.groups()
    last = listing.last_trade_date
    if last is None or not (day or week):
        return listing.month == f"{year}-{month}"
    if f"{last:%Y%m}" != year + month:
        return False
    return last.day == int(day) if day else (last.day - 1) // 7 + 1 == int(week)
