"""Which tag holds what: the standard's choice, unless --read columns.NAME=TAG names another."""

import re

from surveillance.core.errors import Faults, InputError, suggestion
from surveillance.core.formatting import some
from surveillance.importers.fix.messages import CANCEL, REQUEST, Fields, Garbled, Message
from surveillance.importers.names import Names
from surveillance.reading.options import ReadOptions

BY_SYMBOL, BY_TYPE, BY_UNDERLYING, ALL, BY_QUOTE_ID = "12345"  # the values of QuoteCancelType
_STANDARD = {
    "ts": ("60", "122", "52"),
    "dealer": ("115", "49"),
    "requester": ("115", "49"),
    "contract": (),
    "rfq_id": ("131",),
    "bid": ("132",),
    "ask": ("133",),
    "bid_size": ("134", "293"),
    "ask_size": ("135", "294"),
    "valid_until": ("62", "367"),
}
# PartyRole: market maker, liquidity provider, executing firm; and order origination firm, client, executing firm.
_ROLES = {"dealer": ("66", "35", "1"), "requester": ("13", "3", "1")}
_SPOT_RATES = ("188", "190")
_INSTRUMENT = ("55", "65", "48", "167", "200", "541", "201", "202")
_BUY, _SELL = "1", "2"


class Tags:
    def __init__(self, options: ReadOptions, names: Names, file: str) -> None:
        self._names, self._file, self._constants = names, file, options.constants
        self._mapped = {
            name: [tag.strip() for tag in (tags.split("+") if isinstance(tags, str) else tags)]
            for name, tags in options.columns.items()
        }
        self._contracts: dict[tuple[str | None, ...], str | None] = {}
        faults = Faults()
        for name in (*self._mapped, *self._constants):
            if name not in _STANDARD:
                faults.add("--read", "", f"{name!r} is not read from FIX", suggestion(name, _STANDARD))
            elif not all(re.fullmatch(r"[0-9]+|448/[0-9]+", tag) for tag in self._mapped.get(name, ())):
                faults.add("--read", f"columns.{name}", "is not a tag", "Give its number, as in columns.bid=188")
        faults.raise_any()

    def value(self, name: str, entry: Fields) -> str | None:
        if name in self._mapped:
            return "-".join([entry[tag] for tag in self._mapped[name] if tag in entry]) or self._constants.get(name)
        for tag in _STANDARD[name]:
            if tag in entry and name not in self._constants:
                return entry[tag]
        return self._constants.get(name)

    def time(self, entry: Fields) -> str:
        # A resent message has a new SendingTime, and the one that counts in OrigSendingTime.
        when = entry.get("122") if self._mapped.get("ts") == ["52"] else None
        if when := when or self.value("ts", entry):
            return when
        raise Garbled("has no time", "Name the tag that holds it with --read columns.ts=TAG")

    def participant(self, message: Message, entry: Fields) -> str | None:
        name = "requester" if message.kind == REQUEST else "dealer"
        roles: tuple[str, ...] = () if name in self._constants else _ROLES[name]
        if name in self._mapped:
            roles = tuple(tag[4:] for tag in self._mapped[name] if tag.startswith("448/"))
        found = next((party for wanted in roles for party, role in message.parties if role == wanted and party), None)
        if (found := found or self.value(name, entry)) is None and name == "dealer":
            raise Garbled("names no dealer", "Name the tag that holds it with --read columns.dealer=TAG")
        return found

    def sides(self, entry: Fields) -> tuple[str | None, ...]:
        bid, ask = self.value("bid", entry), self.value("ask", entry)
        if bid is ask is None and "bid" not in self._mapped and any(tag in entry for tag in _SPOT_RATES):
            raise Garbled(*self.prices_elsewhere(entry))
        if "bid" in self._mapped and self._mapped["bid"] == self._mapped.get("ask"):
            if entry.get("54") not in (_BUY, _SELL):
                raise Garbled("has one price and no Side (54) to say whether it is the bid or the offer")
            bid, ask = (bid, None) if entry["54"] == _BUY else (None, ask)
        return bid, bid and self.value("bid_size", entry), ask, ask and self.value("ask_size", entry)

    def prices_elsewhere(self, entry: Fields) -> tuple[str, str]:
        """The problem and the remedy for a quote whose prices are not where they were looked for."""
        looked = " or ".join("+".join(self._mapped.get(side, _STANDARD[side])) for side in ("bid", "ask"))
        decimals = [tag for tag, value in entry.items() if re.fullmatch(r"-?\d*\.\d+", value)]
        bid, ask = _SPOT_RATES if set(decimals) & set(_SPOT_RATES) else ("TAG", "TAG")
        remedy = f"Name the tags that hold them with --read columns.bid={bid} --read columns.ask={ask}"
        if bid == "TAG" and "54" in entry:
            remedy += "; one tag for both is read by its Side (54)"
        if self._instrument(entry) is None:
            remedy += f", and the contract's with --read columns.contract={'302' if '302' in entry else 'TAG'}"
        return f"has no price in tag {looked}" + (f" (decimals are in {some(decimals, 10)})" * bool(decimals)), remedy

    def _instrument(self, entry: Fields) -> str | None:
        if "contract" in self._mapped or "contract" in self._constants:
            return self.value("contract", entry)
        return entry.get("55") if entry.get("55", "[N/A]") != "[N/A]" else entry.get("48")

    def contract(self, kind: str, entry: Fields) -> str | None:
        symbol = self._instrument(entry)
        if symbol is None:
            if kind == CANCEL or (kind != REQUEST and self.value("rfq_id", entry)):
                return None
            if kind != REQUEST:
                self.sides(entry)  # so that one message gives all of the mapping that is needed
            raise Garbled(
                "names no contract in 55 or 48", "Name the tag that holds it with --read columns.contract=TAG"
            )
        key = (symbol, kind, *map(entry.get, _INSTRUMENT))
        if key not in self._contracts:
            own = {} if "contract" in self._mapped or "contract" in self._constants else entry
            self._contracts[key] = self._resolved(symbol, own, kind == CANCEL)
        return self._contracts[key]

    def _resolved(self, symbol: str, entry: Fields, cancel: bool) -> str:
        names, month = self._names, entry.get("200") or entry.get("541")
        symbol = f"{symbol} {entry['65']}" if "65" in entry else symbol
        is_future = entry.get("167", "FUT") == "FUT" and "202" not in entry
        # Every part is kept, so that two months, or a future and an option, never become one.
        parts = (symbol, month, *(() if is_future else map(entry.get, ("167", "201", "202"))))
        whole = "-".join(filter(None, parts))
        for name in (whole, entry.get("48"), symbol if is_future and not names.family(symbol) else None):
            if name and (known := names.known("contract", name)):
                return known
        family = names.family(symbol) if is_future else {}
        if month:
            alike = [contract for contract, its in family.items() if its.month == f"{month[:4]}-{month[4:6]}"]
            return alike[0] if len(alike) == 1 else names.unmatched("contract", whole)
        if cancel:
            return whole  # a product's name cancels all of its months
        try:
            return names.ours("contract", whole, self._file)
        except InputError as error:
            remedy = f"{error.faults[0].remedy}, or name the contract's tag with --read columns.contract=TAG"
            raise Garbled(error.faults[0].problem, remedy) from None

    def cancel_type(self, entry: Fields, contract: str | None) -> str:
        kind = entry.get("298", "").lstrip("0")
        if kind == BY_SYMBOL and contract is None and ("117" in entry or "131" in entry):
            return BY_QUOTE_ID if self.value("rfq_id", entry) is None else ALL
        needed = {
            BY_SYMBOL: contract,
            BY_TYPE: entry.get("167"),
            BY_UNDERLYING: entry.get("311") or entry.get("309") or entry.get("55"),
            ALL: ALL,
            BY_QUOTE_ID: entry.get("117"),
        }
        if kind not in needed:
            raise Garbled(f"has QuoteCancelType (298) {kind[:20] or 'missing'}, where 1 to 5 are known")
        if needed[kind] is None:
            raise Garbled(f"is a cancel of type {kind} that does not say what it cancels")
        return kind
