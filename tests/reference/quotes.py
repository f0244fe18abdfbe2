"""What a dealer's resting prices are worth at one instant."""

from collections import Counter
from typing import NamedTuple

STATES = ("ok", "absent", "one_sided", "crossed", "too_wide", "too_far", "too_small", "unbalanced")
NO_STRESS = {"spread": 1, "size": 1}


class Level(NamedTuple):
    price: object
    size: object


class Depth(NamedTuple):
    """All that a participant has resting in one contract, best price first."""

    bids: tuple = ()
    asks: tuple = ()


def depth_of(entries):
    """From (side, price, size) of each order, and of each side of a quote."""
    sizes = {"buy": Counter(), "sell": Counter()}
    for side, price, size in entries:
        if price and size:
            sizes[side][price] += size
    bids = sorted(sizes["buy"].items(), reverse=True)
    asks = sorted(sizes["sell"].items())
    return Depth(tuple(Level(*level) for level in bids), tuple(Level(*level) for level in asks))


def entries_of(quote):
    return [("buy", quote.bid, quote.bid_size), ("sell", quote.ask, quote.ask_size)]


def usable(primary):
    return bool(primary.bid and primary.bid_size and primary.ask and primary.ask_size and primary.bid <= primary.ask)


def uses_primary(duty):
    return "max_distance" in duty or "primary" in repr([duty.get("max_spread"), duty.get("min_size")])


def amount(limit, bid, ask, contract, primary, primary_price=None):
    """A limit in money. It is None if it rests on a primary market that the contract lacks."""
    [(kind, value)] = [term for term in limit.items() if term[0] != "below"]
    if kind in ("largest", "smallest"):
        amounts = [amount(term, bid, ask, contract, primary, primary_price) for term in value]
        choose = max if kind == "largest" else min
        return choose((money for money in amounts if money is not None), default=None)
    if kind == "by_bid":
        band = next(band for band in value if "below" not in band or band["below"] > bid)
        return amount(band, bid, ask, contract, primary, primary_price)
    if kind == "money":
        return value
    if kind == "ticks":
        return value * contract.tick
    if kind == "of_bid":
        return value * bid
    if kind == "of_mid":
        return value * (bid + ask) / 2
    if not contract.underlying:
        return None
    if kind == "times_primary":
        return value * (primary.ask - primary.bid)
    assert kind == "of_primary"
    return value * primary_price


def side_to_minimum(levels, minimum, contract, primary_shares, factor):
    """The price at which the sizes add up to the minimum, and their total. Failing that, the best level."""
    lots = money = 0
    for price, size in levels:
        lots += size
        money += price * size * contract.multiplier
        reached = lots >= minimum.get("lots", 0) * factor and money >= minimum.get("money", 0) * factor
        if minimum.get("or_primary") and contract.underlying:
            reached = reached or lots * contract.multiplier >= primary_shares
        if reached:
            return Level(price, lots), True
    return levels[0], False


def state(depth, primary, contract, duty, stress=NO_STRESS):
    if not depth.bids and not depth.asks:
        return "absent"
    if not depth.bids or not depth.asks:
        return "one_sided"
    minimum = duty.get("min_size", {})
    bid, bid_suffices = side_to_minimum(depth.bids, minimum, contract, primary.bid_size, stress["size"])
    ask, ask_suffices = side_to_minimum(depth.asks, minimum, contract, primary.ask_size, stress["size"])

    def exceeds(gap, key, primary_price=None):
        limit = amount(duty[key], bid.price, ask.price, contract, primary, primary_price)
        return limit is not None and gap > limit * stress["spread"]

    if bid.price >= ask.price:
        return "crossed"
    if "max_spread" in duty and exceeds(ask.price - bid.price, "max_spread"):
        return "too_wide"
    if "max_distance" in duty and contract.underlying:
        if exceeds(primary.bid - bid.price, "max_distance", primary.bid):
            return "too_far"
        if exceeds(ask.price - primary.ask, "max_distance", primary.ask):
            return "too_far"
    if not (bid_suffices and ask_suffices):
        return "too_small"
    if min(bid.size, ask.size) < duty.get("size_balance", 0) * max(bid.size, ask.size):
        return "unbalanced"
    return "ok"


def best_prices(depth, pooled=False):
    """The best bid and ask. A participant whose own prices lock or cross has neither, unless it is many `pooled`."""
    bid = depth.bids[0].price if depth.bids else None
    ask = depth.asks[0].price if depth.asks else None
    if bid and ask and bid >= ask and not pooled:
        return None, None
    return bid, ask


def is_near(depth, best_bid, best_ask, distance):
    bid, ask = best_prices(depth)
    near_bid = bid and (not best_bid or bid >= best_bid - distance)
    near_ask = ask and (not best_ask or ask <= best_ask + distance)
    return bool(near_bid or near_ask)
