"""The least change that would have met a path.

A change is more conforming time, more answers or more trading in assigned products, in one group of one test. Its
cost is its share of all that the test asked of the dealer. A test that counts others is mended by mending the
cheapest of those that failed. Costs only rank the ways, so they are floats; the judge confirms each route exactly.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from surveillance.judge.blocks import volume_days
from surveillance.judge.codes import Array
from surveillance.judge.groups import total
from surveillance.judge.judge import Judge

_TRIED_IN_FULL = 14  # products, of those nearest the margin, whose every combination is tried


class Route(NamedTuple):
    path: str
    cost: float
    changes: dict[str, Array]  # by test: what each group is short of
    groups: dict[str, Array]  # by test: the groups that the changes turn


def shortest_route(judge: Judge, path: str) -> Route | None:
    """None if no conduct could have met it, as when its products carry too little of the volume."""
    programme = judge.venue.programme
    changes: dict[str, Array] = {}
    groups: dict[str, Array] = {}
    cost, mended = 0.0, judge
    # Mending a share of volume also mends a count of the same products, so it goes first.
    for test in sorted(programme.paths[path].all, key=lambda test: programme.tests[test].block != "share_of_volume"):
        if not mended.result(test).failed.any():
            continue
        planner = _Planner(mended)
        if not np.isfinite(planner.costs(test)).all():
            return None
        planner.mend(test, mended.result(test).failed)
        cost += planner.spent
        groups |= {name: turned | groups.get(name, False) for name, turned in planner.groups.items()}
        changes |= {name: short + changes.get(name, 0) for name, short in planner.changes.items()}
        mended = judge.but(mended=dict(changes))
    return Route(path, cost, changes, groups) if changes and mended.outcome(path) == "met" else None


@dataclass
class _Planner:
    judge: Judge
    spent: float = 0.0
    changes: dict[str, Array] = field(default_factory=dict)
    groups: dict[str, Array] = field(default_factory=dict)
    _costs: dict[str, Array] = field(default_factory=dict)
    _picked: dict[str, Array] = field(default_factory=dict)  # by test: the groups of its inputs to mend, end to end

    def _is_conduct(self, test: str) -> bool:
        programme = self.judge.venue.programme
        return programme.duty_of(test) is not None or programme.tests[test].block == "assigned_trading"

    def costs(self, test: str) -> Array:
        """Of mending each group: nothing if it has not failed, and infinite if it cannot be mended."""
        if test not in self._costs:
            self._costs[test] = np.where(self.judge.result(test).failed, self._cost_if_failed(test), 0.0)
        return self._costs[test]

    def _cost_if_failed(self, test: str) -> Array | float:
        result, clause = self.judge.result(test), self.judge.venue.programme.tests[test]
        short = result.needed - result.tally.part
        if self._is_conduct(test):
            share = short.astype(float) / max(1, total(result.tally.whole))
            return np.where(result.needed <= result.tally.whole, share, np.inf)
        if clause.block == "share_of_volume":
            return self._cost_of_volume(test, int(short[0]))
        if clause.block == "every_assigned_product":
            return float(self.costs(clause.of[0]).sum()) / max(1, len(short))
        return np.inf if clause.block else self._cost_of_count(test, short)

    def _cost_of_count(self, test: str, short: Array) -> Array:
        results, groups = self.judge.inputs(test)
        costs = np.concatenate([self.costs(source) for source in self.judge.venue.programme.tests[test].of])
        failed = np.flatnonzero(np.concatenate([result.failed for result in results]))
        failed = failed[np.lexsort((costs[failed], groups.group_of[failed]))]
        group = groups.group_of[failed]
        place_in_group = np.arange(len(failed)) - np.searchsorted(group, group)
        picked = self._picked[test] = np.zeros(len(costs), bool)
        picked[failed[place_in_group < short[group]]] = True
        sums = np.bincount(groups.group_of[picked], costs[picked], groups.size)
        return np.where(groups.sum(picked) >= short, sums, np.inf)

    def _cost_of_volume(self, test: str, short: int) -> float:
        record, source = self.judge.record, self.judge.venue.programme.tests[test].of[0]
        products, costs, days = self.judge.result(source), self.costs(source), volume_days(self.judge, test)
        by_product = record.exchange.volume[days].sum(axis=0, where=record.assigned[days])
        volumes = by_product[products.tally.keys["product"]]
        candidates = np.flatnonzero(products.failed & np.isfinite(costs) & (volumes > 0))
        if short <= 0 or total(volumes[candidates]) < short:
            return np.inf
        picked = self._picked[test] = np.zeros(len(costs), bool)
        picked[candidates[_cheapest_cover(costs[candidates], volumes[candidates], short)]] = True
        return float(costs[picked].sum())

    def mend(self, test: str, groups: Array) -> None:
        if not groups.any():
            return
        result, clause = self.judge.result(test), self.judge.venue.programme.tests[test]
        already = self.groups.get(test, np.zeros_like(groups))
        self.groups[test] = already | groups
        if self._is_conduct(test):
            self.spent += float(self.costs(test)[groups & ~already].sum())
            self.changes[test] = np.where(self.groups[test], result.needed - result.tally.part, 0)
        elif clause.block == "every_assigned_product":
            self.mend(clause.of[0], self.judge.result(clause.of[0]).failed)
        elif clause.block:
            self.mend(clause.of[0], self._picked[test])
        else:
            results, grouping = self.judge.inputs(test)
            picked = self._picked[test] & groups[grouping.group_of]
            ends = np.cumsum([len(result.passed) for result in results])
            for source, own in zip(clause.of, np.split(picked, ends[:-1]), strict=True):
                self.mend(source, own)


def _cheapest_cover(costs: Array, volumes: Array, short: int) -> Array:
    """The places of the products that make up `short` at the least cost. The best value for their cost come first."""
    order = np.argsort(costs / volumes, kind="stable")
    margin = int(np.searchsorted(np.cumsum(volumes[order]), short))
    first_tried = max(0, min(margin - _TRIED_IN_FULL // 2, len(order) - _TRIED_IN_FULL))
    taken, tried = order[:first_tried], order[first_tried : first_tried + _TRIED_IN_FULL]
    choices = np.arange(2 ** len(tried))[:, None] >> np.arange(len(tried)) & 1
    enough = choices[choices @ volumes[tried] + volumes[taken].sum() >= short]
    cheapest = enough[np.argmin(enough @ costs[tried])]
    return np.concatenate([taken, tried[cheapest == 1]])
