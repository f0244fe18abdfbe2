"""The simulated dealers. None is a real firm."""

from dataclasses import dataclass, replace
from typing import Literal


@dataclass(frozen=True)
class Character:
    dealer: str
    name: str
    habit: str
    quotes: Literal["continuously", "twice a day", "a stub", "never"] = "continuously"
    replies: Literal["directly", "with a flash", "never"] = "never"
    reply_seconds: float = 0.8  # the median
    breaks_a_day: float = 1.0
    widens: bool = False
    flees: bool = False
    self_trades: bool = False
    active: tuple[float, float] = (0, 1)  # the part of the period in which it is in the market
    away: tuple[float, float] = (0, 0)  # the part for which it holds a waiver
    products: Literal["all", "most", "two", "the thin one", "none"] = "most"
    last_day_only: bool = False


CAST = (
    Character("ASHFORD", "Ashford Securities", "is reliable", products="all", breaks_a_day=0.5),
    Character("BRAYTON", "Brayton Trading", "widens in volatile hours", widens=True),
    Character("CORVID", "Corvid Markets", "only answers requests", quotes="never", replies="directly"),
    Character("DUNMORE", "Dunmore Capital", "answers slowly", quotes="never", replies="directly", reply_seconds=3.9),
    Character("ELKTON", "Elkton Futures", "stops in the last month", active=(0, 0.67)),
    Character("FENWICK", "Fenwick Partners", "pulls its replies at once", quotes="never", replies="with a flash"),
    Character("GARNET", "Garnet Clearing", "rests a lone stub bid", quotes="a stub", products="the thin one"),
    Character(
        "HALCYON",
        "Halcyon Derivatives",
        "flees fast markets and trades with itself",
        flees=True,
        self_trades=True,
        breaks_a_day=3,
    ),
    Character("IRONWOOD", "Ironwood Quant", "leaves its quotes unchanged for hours", quotes="twice a day"),
    Character("JUNIPER", "Juniper Lane Trading", "is away for weeks under a waiver", away=(0.3, 0.62)),
    Character(
        "KESTREL",
        "Kestrel Liquidity",
        "registers on the last day",
        quotes="never",
        replies="directly",
        products="two",
        last_day_only=True,
    ),
    Character("LARKIN", "Larkin Brokerage", "is registered but has no assignment", quotes="never", products="none"),
)
_BY_ID = {character.dealer: character for character in CAST}
SHARE_CAST = (
    *(_BY_ID[dealer] for dealer in ("ASHFORD", "BRAYTON")),
    replace(_BY_ID["ELKTON"], name="Elkton Equities", habit="stops for the last third of the days"),
    *(_BY_ID[dealer] for dealer in ("GARNET", "HALCYON", "IRONWOOD", "LARKIN")),
)


def products_of(character: Character, count: int) -> list[int]:
    """Of `count` products, the last is thinly traded."""
    liquid = range(count - 1)
    place = list(_BY_ID).index(character.dealer)
    return {
        "all": list(liquid),
        "most": [product for product in liquid if (product + 2 * place) % 5 < 3] or [0],
        "two": list(liquid[: max(2, count // 3)]),
        "the thin one": [count - 1],
        "none": [],
    }[character.products]
