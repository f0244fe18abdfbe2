"""Which tag holds what: the standard's choice, unless --read columns.NAME=TAG names another."""

import re

from surveillance.core.errors import Faults, suggestion
from surveillance.core.formatting import some
from surveillance.importers.fix.dictionary import LARGEST_TAG, PARTY
from surveillance.importers.fix.entries import Fields
from surveillance.reading.options import ReadOptions

_STANDARD = {
    "ts": ("60", "122", "52"),
    # PartyRole: market maker, liquidity provider, executing firm; and order origination firm, client, executing firm.
    "dealer": ("448/66", "448/35", "448/1", "115", "49"),
    "requester": ("448/13", "448/3", "448/1", "115", "49"),
    "sender": ("49",),
    "target": ("56",),
    "contract": (),
    "rfq_id": ("131",),
    "bid": ("132",),
    "ask": ("133",),
    "bid_size": ("134", "293"),
    "ask_size": ("135", "294"),
    "valid_until": ("62", "367"),
    "order_id": ("37",),
    "price": ("44",),
    "size": ("151",),
}
PARTIES = ("dealer", "requester", "sender", "target")
# The header tags that name a message's sender, each with the one that names it in the reply.
_IN_REPLY = {"49": "56", "50": "57", "142": "143", "115": "128", "116": "129", "144": "145"}
_IN_REPLY |= {reply: own for own, reply in _IN_REPLY.items()}
SPOT_RATES = ("188", "190")


class Tags:
    def __init__(self, options: ReadOptions) -> None:
        self.constants = options.constants
        self.mapped = {
            name: tuple(_plain(tag) for tag in (tags.split("+") if isinstance(tags, str) else tags))
            for name, tags in options.columns.items()
        }
        faults = Faults()
        for name in (*self.mapped, *self.constants):
            if name not in _STANDARD:
                faults.add("--read", "", f"{name!r} is not read from FIX", suggestion(name, _STANDARD))
            elif not all(map(_is_tag, self.mapped.get(name, ()))):
                faults.add("--read", f"columns.{name}", "is not a tag", "Give its number, as in columns.bid=188")
        faults.raise_any()

    def of(self, name: str) -> tuple[str, ...]:
        """Mapped tags are joined, and of the standard ones the first that is there counts."""
        return self.mapped.get(name, () if name in self.constants else _STANDARD[name])

    def all(self) -> list[str]:
        return [tag for name in _STANDARD for tag in self.of(name)]

    def of_parties(self) -> list[str]:
        tags = [tag for name in PARTIES for tag in self.of(name)]
        return [*tags, *(_IN_REPLY[tag] for tag in tags if tag in _IN_REPLY)]

    def is_chosen(self, name: str) -> bool:
        return name in self.mapped or name in self.constants

    def value(self, name: str, fields: Fields, in_reply: bool = False) -> str | None:
        tags = [_IN_REPLY.get(tag, tag) if in_reply else tag for tag in self.of(name)]
        values = [fields[tag] for tag in tags if tag in fields]
        if name in self.mapped and not (values and tags[0].startswith(PARTY) and tags[-1].startswith(PARTY)):
            return "-".join(values) or self.constants.get(name)
        return values[0] if values else self.constants.get(name)

    def prices_elsewhere(self, message: Fields) -> tuple[str, str]:
        """The problem and the remedy for a quote whose prices are not where they were looked for."""
        looked = " or ".join("+".join(self.of(side)) for side in ("bid", "ask"))
        decimals = [tag for tag, value in message.items() if re.fullmatch(r"-?\d*\.\d+", value)]
        bid, ask = SPOT_RATES if set(decimals) & set(SPOT_RATES) else ("TAG", "TAG")
        problem = f"has no price in tag {looked}"
        if decimals:
            problem += f" (decimals are in {some(decimals, 10)})"
        remedy = f"Name the tags that hold them with --read columns.bid={bid} --read columns.ask={ask}"
        if bid == "TAG" and "54" in message:
            remedy += "; one tag for both is read by its Side (54)"
        if not self.is_chosen("contract") and "55" not in message and "48" not in message:
            remedy += f", and the contract's with --read columns.contract={'302' if '302' in message else 'TAG'}"
        return problem, remedy


def _plain(tag: str) -> str:
    return re.sub(r"\b0+(?=[0-9])", "", tag.strip())


def _is_tag(tag: str) -> bool:
    number = re.fullmatch(r"(?:448/)?([0-9]{1,9})", tag)
    return number is not None and int(number[1]) <= LARGEST_TAG
