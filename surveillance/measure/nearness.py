"""Near-best duties: how long each dealer was at or near the best market in each product."""

import math
from collections.abc import Callable
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import polars as pl

from surveillance.core.units import MICRO
from surveillance.measure.buffer_pool import Lender
from surveillance.measure.frames import bounds_of, dollars, wholes
from surveillance.measure.kernels import near
from surveillance.measure.kernels.near import FARTHEST, MOST_DEALERS, STANDING
from surveillance.measure.kernels.records import DOUBT_BITS, Array
from surveillance.measure.loaded import LoadedDay
from surveillance.measure.market import Market, timeline_records
from surveillance.measure.tasks import Tasks

_FIGURES = ("required_ns", "near_ns", "solid_ns", "surely_ns", "possibly_ns", "needed", "doubt")
_NEARNESS = np.dtype([(name, np.int64) for name in _FIGURES])


class Times(NamedTuple):
    """For each obligation of a group."""

    required_ns: Array
    near_ns: Array
    solid_ns: Array


class Group(NamedTuple):
    """Obligations under one duty in one product, few enough for one sweep."""

    tasks: Array  # the first of each
    seats: Array  # of each. A dealer may have two, with its waivers and without
    seating: near.Seating


class Nearness:
    """An obligation's figures are kept with its first task. Threads may measure different markets at once."""

    def __init__(self, day: LoadedDay) -> None:
        self._day = day
        self.tasks = Tasks(day.directory, "near_best")
        self._figures = np.zeros(len(self.tasks.records), _NEARNESS)
        self._figures["needed"] = -1
        self._is_first = np.zeros(len(self.tasks.records), np.bool_)
        self._timelines = [timeline_records(timeline) for timeline in day.plan.timelines]

    @property
    def doubts(self) -> Array:
        return self._figures["doubt"]

    def measure(self, market: Market, lend: Lender) -> None:
        groups = self._groups(market)
        if not groups:
            return
        plan = self._day.plan
        given = market.rows.given.rows
        rows = near.Rows(market.best_ticks(), given, market.primary, plan.has_market_quotes, doubt_is_near=False)
        doubtful = _with_doubt(market, rows)
        longest = doubtful or rows
        standings = lend("standings", len(longest.ticks) + len(longest.given) + 2, STANDING)
        figures = self._figures
        for group in groups:
            self._is_first[group.tasks] = True
            times = self._times(rows, group, standings)
            figures["required_ns"][group.tasks] = times.required_ns
            figures["solid_ns"][group.tasks] = times.solid_ns
            for name in ("near_ns", "surely_ns", "possibly_ns"):
                figures[name][group.tasks] = times.near_ns
            if doubtful:
                self._bound(market, doubtful, group, standings)
            share = plan.duties[self.tasks.records[group.tasks[0]]["duty"]].near_share
            if share is not None and self._day.is_silent:
                figures["needed"][group.tasks] = 0
            elif share is not None:
                self._find_needed(rows, group, standings, share)

    def _groups(self, market: Market) -> list[Group]:
        tasks = self.tasks.of(market.number)
        if not len(tasks):
            return []
        first_task = next(self.tasks.sweeps(market.number)).start
        products = self._day.directory.product_order[tasks["contract"]]
        order = np.lexsort((tasks["variant"], tasks["who"], products, tasks["duty"]))
        tasks = tasks[order]
        may_quote = market.is_present | (market.pairs.numbers >= 0) if market.has_doubt else market.is_present
        groups = []
        for start, end in pairwise(bounds_of(tasks["duty"], products[order]).tolist()):
            alike = tasks[start:end]
            firsts = bounds_of(alike["who"], alike["variant"])[:-1]
            dealers, seats = np.unique(alike["who"][firsts], return_inverse=True)
            contracts = np.unique(alike["contract"]) - market.first_contract
            within = self._day.plan.duties[alike[0]["duty"]].duty.within
            for first_seat in range(0, len(dealers), MOST_DEALERS):
                is_seated = (first_seat <= seats) & (seats < first_seat + MOST_DEALERS)
                seating = _seating(dealers[first_seat : first_seat + MOST_DEALERS], contracts, may_quote, within)
                groups.append(
                    Group(first_task + order[start + firsts[is_seated]], seats[is_seated] - first_seat, seating)
                )
        return groups

    def _times(self, rows: near.Rows, group: Group, standings: Array) -> Times:
        standings = standings[: near.sweep_near(rows, group.seating, self._day.plan.session, standings)]
        timelines = self.tasks.records["timeline"][group.tasks]
        times = [
            near.time_near(standings, seat, self._timelines[timeline])
            for seat, timeline in zip(group.seats.tolist(), timelines.tolist(), strict=True)
        ]
        return Times(*np.array(times, np.int64).T)

    def _bound(self, market: Market, rows: near.Rows, group: Group, standings: Array) -> None:
        """Sweep twice more, with all that is in doubt against the dealers and then in their favour."""
        surely = self._times(rows, group, standings).near_ns
        possibly = self._times(rows._replace(doubt_is_near=True), group, standings).near_ns
        self._figures["surely_ns"][group.tasks] = surely
        self._figures["possibly_ns"][group.tasks] = possibly
        self._figures["doubt"][group.tasks[possibly > surely]] = _doubted_logs(market, rows, group.seating)

    def _find_needed(self, rows: near.Rows, group: Group, standings: Array, share: Fraction) -> None:
        firsts = bounds_of(group.seats)[:-1]
        by_rule = Group(group.tasks[firsts], group.seats[firsts], group.seating)

        def reaches(distances: Array) -> Array:
            times = self._times(rows, by_rule._replace(seating=group.seating._replace(within=distances)), standings)
            pairs = zip(times.near_ns.tolist(), times.required_ns.tolist(), strict=True)
            return np.array([near_ns >= share * required_ns for near_ns, required_ns in pairs])

        prices = (ticks[side] for ticks in (rows.ticks, rows.given) for side in ("bid", "ask"))
        step = math.gcd(*(np.gcd.reduce(column, initial=0) for column in prices))
        self._figures["needed"][by_rule.tasks] = _least_distances(reaches, len(firsts), step or 1)

    def daily(self, variant: int) -> pl.DataFrame:
        tasks = self.tasks.in_table_order(variant)
        tasks = tasks[self._is_first[tasks]]
        figures = self._figures[tasks]
        unknown_ns = figures["possibly_ns"] - figures["surely_ns"]
        if self._day.is_silent:  # all time counts as excluded, and only what is unknown is kept
            for name in ("required_ns", "near_ns", "solid_ns", "surely_ns", "possibly_ns"):
                figures[name] = 0
        names = self.tasks.names(tasks)
        rows = {
            "dealer": names["dealer"],
            "product": names["product"],
            "required_ns": wholes(figures["required_ns"]),
            "near_ns": wholes(figures["near_ns"]),
            "lone_or_stub_ns": wholes(figures["near_ns"] - figures["solid_ns"]),
            "near_best_needed": dollars(figures["needed"], figures["needed"] >= 0),
            "duty": names["duty"],
            "unknown_ns": wholes(unknown_ns),
            "unknown_required_ns": wholes(figures["possibly_ns"] - figures["surely_ns"]),
            "unknown_near_ns": wholes(figures["near_ns"] - figures["surely_ns"]),
        }
        return pl.DataFrame(rows).sort("dealer", "product", "duty")


def _seating(dealers: Array, contracts: Array, may_quote: Array, within: Fraction) -> near.Seating:
    participants, market_contracts = may_quote.shape
    place_of = np.full(market_contracts, -1)
    place_of[contracts] = np.arange(len(contracts))
    is_other = np.asarray(may_quote[:, contracts].any(axis=1))
    is_other[dealers] = False
    seated = np.concatenate((dealers, np.flatnonzero(is_other)))
    seat_of = np.full(participants, -1)
    seat_of[seated] = np.arange(len(seated))
    distances = np.full(len(dealers), min(math.floor(within * MICRO), FARTHEST))
    return near.Seating(place_of, len(contracts), seat_of, len(seated), distances)


def _with_doubt(market: Market, rows: near.Rows) -> near.Rows | None:
    """The rows with those that are in doubt marked, if the market has any."""
    is_given_in_doubt = market.day.holes.touch("market_quotes", market.number)
    if market.has_doubt:
        rows = rows._replace(ticks=market.best_with_doubt())
    if is_given_in_doubt:
        rows = rows._replace(given=market.given_with_doubt())
    return rows if market.has_doubt or is_given_in_doubt else None


def _doubted_logs(market: Market, rows: near.Rows, seating: near.Seating) -> int:
    """The bits of the logs that put anything in the group's contracts in doubt."""
    doubt = 0
    for table, spans in market.doubtful_spans.items():
        if (seating.place_of[market.pairs.contracts[spans["pair"]]] >= 0).any():
            doubt |= DOUBT_BITS[table]
    if (seating.place_of[rows.given["contract"][rows.given["bid"] == near.IN_DOUBT]] >= 0).any():
        doubt |= DOUBT_BITS["market_quotes"]
    return doubt


def _least_distances(reaches: Callable[[Array], Array], count: int, step: int) -> Array:
    """For each of `count` dealers, the least distance that `reaches` accepts, or -1. `step` divides every price."""
    ever = reaches(np.full(count, FARTHEST))
    too_little = np.full(count, -1)
    enough = np.full(count, 8)
    while (is_short := ever & ~reaches(enough * step)).any():
        too_little = np.where(is_short, enough, too_little)
        enough = np.where(is_short, enough * 8, enough)
    while (is_unsettled := ever & (enough - too_little > 1)).any():
        middle = (too_little + enough + 1) // 2
        is_reached = reaches(middle * step)
        too_little = np.where(is_unsettled & ~is_reached, middle, too_little)
        enough = np.where(is_reached, middle, enough)
    return np.where(ever, enough * step, -1)
