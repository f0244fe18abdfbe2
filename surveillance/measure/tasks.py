"""A day's obligations of one kind, spelt out as a task for each dealer and contract."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import polars as pl

from surveillance.measure.directory import Directory
from surveillance.measure.frames import as_enum, bounds_of, expanded, picked, texts
from surveillance.measure.kernels.records import TASK, Array
from surveillance.measure.plan import DayPlan, Obligation
from surveillance.measure.terms import Listing, Terms, terms_of

_SHARED_IN_A_SWEEP = ("market", "terms", "timeline", "duty", "variant")


class Tasks:
    """They are in order of sweep: the tasks of one sweep share a market, terms and a timeline."""

    def __init__(self, directory: Directory, kind: str) -> None:
        plan = directory.plan
        self._directory = directory
        obligations = [obligation for obligation in plan.obligations if plan.duties[obligation.duty].duty.kind == kind]
        obligations.sort(key=lambda owed: (owed.timeline, owed.duty, owed.variant, owed.who))
        owed, contracts = _covered_contracts(plan, obligations)
        records = np.zeros(len(contracts), TASK)
        records["contract"] = contracts
        records["market"] = directory.market_of[contracts]
        for field in ("who", "duty", "terms", "timeline", "variant"):
            records[field] = np.array([getattr(obligation, field) for obligation in obligations], np.int32)[owed]
        self.terms, records["terms"] = _distinct_terms(plan, records)
        self.records = records[np.lexsort((records["terms"], records["market"]))]

        shared = [self.records[field] for field in _SHARED_IN_A_SWEEP]
        self._sweep_bounds = bounds_of(*shared)
        dealer_bounds = bounds_of(*shared, self.records["who"])
        dealers = np.repeat(np.arange(len(dealer_bounds) - 1), np.diff(dealer_bounds))
        self.records["seat"] = dealers - np.repeat(dealers[self._sweep_bounds[:-1]], np.diff(self._sweep_bounds))
        self._market_bounds = np.searchsorted(self.records["market"], np.arange(len(plan.markets) + 1))

    def of(self, market: int) -> Array:
        return self.records[self._market_bounds[market] : self._market_bounds[market + 1]]

    def sweeps(self, market: int) -> Iterator[slice]:
        first, last = np.searchsorted(self._sweep_bounds, self._market_bounds[market : market + 2])
        for start, end in pairwise(self._sweep_bounds[first : last + 1].tolist()):
            yield slice(start, end)

    def in_table_order(self, variant: int) -> Array:
        """The tasks of one variant, by dealer, product, contract and duty."""
        chosen = np.flatnonzero(self.records["variant"] == variant)
        contracts = self.records["contract"][chosen]
        dealers = self._directory.dealer_order[self.records["who"][chosen]]
        keys = (self.records["duty"][chosen], contracts, self._directory.product_order[contracts], dealers)
        return np.asarray(chosen[np.lexsort(keys)])

    def names(self, tasks: Array, as_enums: bool = False) -> dict[str, pl.Series]:
        """The dealer, product, contract, duty and rank of each."""
        directory = self._directory
        contracts = self.records["contract"][tasks].astype(np.uint32)
        lookups = {
            "dealer": (directory.dealer_names, self.records["who"][tasks]),
            "product": (directory.product_names, contracts),
            "contract": (directory.contract_names, contracts),
            "duty": (texts(planned.duty.name for planned in directory.plan.duties), self.records["duty"][tasks]),
        }
        columns = {
            column: picked(as_enum(names) if as_enums else names, places) for column, (names, places) in lookups.items()
        }
        return columns | {"rank": picked(directory.ranks, contracts)}


def _covered_contracts(plan: DayPlan, obligations: list[Obligation]) -> tuple[Array, Array]:
    """Each obligation's number, once for each contract that it covers, and those contracts."""
    covered: list[int] = []
    starts: dict[tuple[int, str], int] = {}
    ends: dict[tuple[int, str], int] = {}
    for duty in {obligation.duty for obligation in obligations}:
        for contract in plan.duties[duty].contracts:
            key = (duty, plan.contracts.products[contract])
            starts.setdefault(key, len(covered))
            covered.append(contract)
            ends[key] = len(covered)
    keys = [(obligation.duty, obligation.product) for obligation in obligations]
    owed, places = expanded(
        np.array([starts.get(key, 0) for key in keys], np.int64), np.array([ends.get(key, 0) for key in keys], np.int64)
    )
    return owed, np.array(covered, np.int32)[places]


def _distinct_terms(plan: DayPlan, records: Array) -> tuple[list[Terms], Array]:
    """The terms that each task's duty comes to in its contract, numbered so that equal ones are swept together."""
    if not len(records):
        return [], np.zeros(0, np.int32)
    contracts = plan.contracts
    has_primary = [plan.markets[market] is not None for market in contracts.markets]
    listing_numbers: dict[tuple[int, int | None, bool], int] = {}
    listing_of = [
        listing_numbers.setdefault(listing, len(listing_numbers))
        for listing in zip(contracts.multipliers, contracts.ticks, has_primary, strict=True)
    ]
    listings = [Listing(multiplier, tick or 0, primary) for multiplier, tick, primary in listing_numbers]
    combined = records["terms"].astype(np.int64) * len(listings) + np.array(listing_of)[records["contract"]]
    combinations, combination_of = np.unique(combined, return_inverse=True)
    distinct: list[Terms] = []
    numbers: dict[tuple[str, int, int], int] = {}
    number_of = []
    for combination in combinations.tolist():
        duty = plan.terms[combination // len(listings)]
        terms = terms_of(duty, listings[combination % len(listings)])
        number_of.append(numbers.setdefault((terms.limits_key, duty.reply_ns, duty.hold_ns), len(numbers)))
        if len(numbers) > len(distinct):
            distinct.append(terms)
    return distinct, np.array(number_of, np.int32)[combination_of]
