"""What stood when: each feed's rows, and each participant's quotes and orders replayed into its depth."""

from bisect import bisect_right
from collections import defaultdict
from typing import NamedTuple

from tests.reference.files import Row
from tests.reference.quotes import Depth, depth_of, entries_of


class History:
    """One key's values, added in order of time."""

    def __init__(self, before):
        self.before = before
        self.times = []
        self.rows = []

    def add(self, ts, value):
        self.times.append(ts)
        self.rows.append(value)

    def at(self, instant):
        passed = bisect_right(self.times, instant)
        return self.rows[passed - 1] if passed else self.before


def in_order(rows):
    # The sort is stable, so file order settles what time and seq leave open.
    return sorted(rows, key=lambda row: (row.ts, row.seq is not None, row.seq or 0))


def feed(rows, column):
    histories = defaultdict(lambda: History(Row()))
    for row in in_order(rows):
        histories[getattr(row, column)].add(row.ts, row)
    return histories


class Order(NamedTuple):
    dealer: object = None
    side: object = None
    price: object = None
    size: object = None
    trading_id: object = None


class Books:
    """Rows must come in order of time."""

    def __init__(self):
        self.depths = defaultdict(lambda: History(Depth()))  # by participant and contract
        self.quotes = defaultdict(dict)  # by participant and contract, then by trading id
        self.orders = defaultdict(dict)  # by contract, then by order id

    def apply(self, row):
        if row.action is None:
            self.quotes[row.dealer, row.contract][row.trading_id] = row
            changed = {(row.dealer, row.contract)}
        elif row.action == "clear":
            changed = self._clear(row)
        else:
            changed = {(dealer, row.contract) for dealer in self._change_order(row)}
        for dealer, contract in changed:
            entries = [entry for quote in self.quotes[dealer, contract].values() for entry in entries_of(quote)]
            entries += [order[1:4] for order in self.orders[contract].values() if order.dealer == dealer]
            self.depths[dealer, contract].add(row.ts, depth_of(entries))

    def _clear(self, row):
        changed = set()
        for contract, resting in self.orders.items():
            for order_id, order in list(resting.items()):
                if row.contract in (None, contract) and row.trading_id in (None, order.trading_id):
                    del resting[order_id]
                    changed.add((order.dealer, contract))
        return changed

    def _change_order(self, row):
        """Returns the participants whose orders it touched."""
        resting = self.orders[row.contract]
        own = resting.get(row.order_id)
        replaced = resting.get(row.previous_id) if row.action == "set" else None
        old = replaced or own or Order()
        if row.action == "set":
            stated = Order(row.dealer, row.side, row.price, row.size, row.trading_id)
            new = Order(*(was if now is None else now for was, now in zip(old, stated, strict=True)))
        elif own is None:
            return set()
        else:
            new = own._replace(size=own.size - row.size if row.action == "reduce" and row.size is not None else 0)
        if None in (new.side, new.price, new.size):
            return set()
        resting.pop(row.order_id, None)
        if replaced:
            resting.pop(row.previous_id, None)
        if new.price > 0 and new.size > 0:
            resting[row.order_id] = new
        return {order.dealer for order in (own, replaced, new) if order}


def depths(quotes, orders):
    books = Books()
    for row in sorted([*in_order(quotes), *in_order(orders)], key=lambda row: row.ts):
        books.apply(row)
    return books.depths
