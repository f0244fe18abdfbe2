"""What no row shows: requests and volume that a hole may hide, and the days that are still to come."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache

import numpy as np
import polars as pl

from surveillance.judge.codes import Array, Codes
from surveillance.judge.ledgers import KEYS, Ledger
from surveillance.rulebooks.duties import Duty
from surveillance.venue.calendar import TradingDay
from surveillance.venue.contracts import ListedContract
from surveillance.venue.exclusions import required_within
from surveillance.venue.holes import Hole, Holes
from surveillance.venue.model import Venue

TIMES_THE_BUSIEST_DAY = 2  # the most that a missing day is taken to have held
UNBOUNDED = 10**12  # where there is no day to go by


def touches(hole: Hole, contracts: list[ListedContract]) -> bool:
    """Whether a hole is in a product, given the product's contracts."""
    return (
        hole.product in (None, contracts[0].product)
        and hole.underlying in (None, contracts[0].underlying)
        and (hole.contract is None or any(hole.contract == listed.contract for listed in contracts))
    )


def most_unseen(venue: Venue, codes: Codes, measured: int, holes: Holes, table: str, seen: Array) -> Array:
    """By day and product, the most that a log may lack. `seen` is what it has; the first `measured` days have come."""
    listed, missing = np.zeros(seen.shape, bool), np.zeros(seen.shape, bool)
    for number, day in enumerate(codes.dates):
        in_log = [hole for hole in holes.get(day, ()) if hole.table == table]
        for product, contracts in venue.listed(day).items():
            listed[number, codes.product_code[product]] = True
            missing[number, codes.product_code[product]] = any(touches(hole, contracts) for hole in in_log)
    has_a_whole_day = (listed & ~missing)[:measured].any(axis=0)
    bound = np.where(has_a_whole_day, TIMES_THE_BUSIEST_DAY * seen.max(axis=0, initial=0), UNBOUNDED)
    unseen = np.where(missing, bound, 0)
    unseen[measured:] = np.where(listed[measured:], UNBOUNDED, 0)
    return unseen


class UnseenRows:
    """Ledger rows for the duties that were owed, or will be, where no daily facts say how they were done."""

    def __init__(self, venue: Venue, codes: Codes, heed_later_exclusions: bool) -> None:
        self._venue, self._codes, self._heed_later_exclusions = venue, codes, heed_later_exclusions
        self._rows: dict[tuple[str, str], list[Array]] = defaultdict(list)
        self._keys_in = cache(self._contract_keys)

    def add_day_to_come(self, number: int) -> None:
        """An exclusion that is on file may yet be cut short, and what is called certain must survive that."""
        day = self._codes.days[number]
        for duty, dealer, product, owed_ns in self._owed(day, [(day.open, day.close)], self._heed_later_exclusions):
            if duty.kind == "requests":
                self._add(number, duty, dealer, product, unknown=0, unseen=UNBOUNDED)
            else:
                self._add(number, duty, dealer, product, unknown=owed_ns, unseen=0)

    def add_missing_requests(self, number: int, holes: list[Hole], most: Array) -> None:
        """`most` is the bound for each product."""
        day = self._codes.days[number]
        listed, added = self._venue.listed(day.date), set()
        for hole in holes:
            for duty, dealer, product, _ in self._owed(day, [(hole.start, hole.end)], heed_exclusions=True):
                is_hidden = duty.kind == "requests" and hole.dealer in (None, dealer) and touches(hole, listed[product])
                if is_hidden and (duty.name, dealer, product) not in added:
                    added.add((duty.name, dealer, product))
                    self._add(number, duty, dealer, product, unknown=0, unseen=most[self._codes.product_code[product]])

    def ledgers(self) -> Iterator[tuple[str, str, Ledger]]:
        for (dealer, duty), blocks in self._rows.items():
            rows = pl.DataFrame(np.concatenate(blocks), schema=[*KEYS, "unknown", "unseen"], orient="row")
            yield dealer, duty, Ledger.of(rows.with_columns(pl.col(KEYS).cast(pl.Int32)))

    def _owed(
        self, day: TradingDay, within: list[tuple[int, int]], heed_exclusions: bool
    ) -> Iterator[tuple[Duty, str, str, int]]:
        venue, listed = self._venue, self._venue.listed(day.date)
        exclusions = venue.exclusions(day)
        for duty in venue.duties(day.date):
            hours = [(max(a, c), min(b, d)) for a, b in venue.hours(duty, day) for c, d in within]
            for assigned in venue.assigned(day.date):
                spans = exclusions.of(assigned.dealer, assigned.product, listed[assigned.product][0].underlying)
                excuses = [span for span in spans if heed_exclusions and span[2] in duty.excused_by]
                if owed_ns := required_within(hours, excuses):
                    yield duty, assigned.dealer, assigned.product, owed_ns

    def _contract_keys(self, number: int, duty: str, product: str) -> Array:
        day, codes = self._codes.dates[number], self._codes
        covered = self._venue.covered(duty, day)
        keys = [
            (number, codes.product_code[product], codes.contract_code[listed.contract], listed.rank)
            for listed in self._venue.listed(day)[product]
            if listed.contract in covered
        ]
        return np.array(keys, np.int64).reshape(-1, len(KEYS))

    def _add(self, number: int, duty: Duty, dealer: str, product: str, unknown: int, unseen: int) -> None:
        keys = self._keys_in(number, duty.name, product)
        if duty.kind == "near_best":  # measured once for the whole product
            keys = keys[:1]
        self._rows[dealer, duty.name].append(np.hstack([keys, np.full((len(keys), 2), (unknown, unseen))]))
