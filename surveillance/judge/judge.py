"""The one judge: a programme's tests and paths, applied to one dealer's record.

The verdict, its bounds, the outlook, the break-evens and the shortest route all come from here, on different facts.
What is unknown is counted as measured, against the dealer or in its favour. A group that might not have been tested
at all, were the missing rows known, fails in the second case and passes in the third. Every test is then no better
against the dealer, and no worse in its favour, than it could truly be.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Literal

import numpy as np

from surveillance.judge.blocks import BLOCKS
from surveillance.judge.codes import Array, Keys
from surveillance.judge.groups import Grouping
from surveillance.judge.ledgers import Ledger
from surveillance.judge.record import DealerRecord
from surveillance.judge.results import MUST_PASS, Leaning, Result, Tally, Threshold
from surveillance.judge.thresholds import easiest, setting_of, threshold_on
from surveillance.rulebooks.vocabulary import AlternativeClause, ThresholdClause
from surveillance.venue.model import Venue

Outcome = Literal["met", "failed", "not_tested", "no_data"]
Verdict = Literal["keeps", "loses", "undetermined"]


@dataclass(frozen=True)
class Judge:
    venue: Venue
    record: DealerRecord
    leaning: Leaning = Leaning.AS_MEASURED
    hopeful: bool = False  # requests in a log that was not supplied count as made and answered
    mended: Mapping[str, Array] = field(default_factory=dict)  # by test: what to add to each group's numerator
    _results: dict[str, Result] = field(default_factory=dict)
    _pools: dict[str, Tally] = field(default_factory=dict)  # no threshold changes these

    def but(self, **changes: object) -> "Judge":
        return replace(self, _results={}, _pools={}, **changes)  # type: ignore[arg-type]

    def turned(self, venue: Venue, setting: str) -> "Judge":
        """Under a venue that differs in one threshold. Tests that do not rest on it keep their results."""
        programme = venue.programme
        moved = {test for test in programme.tests if setting_of(programme, test) == setting}
        kept = {test: r for test, r in self._results.items() if moved.isdisjoint(programme.tests_beneath(test))}
        return replace(self, venue=venue, _results=kept)

    @property
    def open_paths(self) -> list[str]:
        programme, agreed = self.venue.programme, self.record.dealer.paths
        if not programme.paths_by_agreement or agreed is None:
            return list(programme.paths)
        return [path for path in programme.paths if f" {path} " in f" {agreed} "]

    def conditions(self) -> dict[str, bool]:
        """What the programme requires of the dealer itself."""
        dealer, lists = self.record.dealer, self.venue.rulebook.lists
        qualifying = lists.get("registrations")
        holds = {
            "member": bool(dealer.member),
            "registration": dealer.registration != "none" if qualifying is None else dealer.registration in qualifying,
            "records": bool(dealer.records),
            "written_agreement": bool(dealer.written_agreement),
        }
        return {name: holds[name] for name in self.venue.programme.requires}

    def verdict(self) -> Verdict:
        if not self.record.registered.any():
            return "undetermined"
        if not all(self.conditions().values()):
            return "loses"
        outcomes = set()
        for path in self.open_paths:
            outcomes.add(self.outcome(path))
            if "met" in outcomes:
                return "keeps"
        return "undetermined" if "no_data" in outcomes or "failed" not in outcomes else "loses"

    def outcome(self, path: str) -> Outcome:
        if not self.record.ever_assigned:
            return "not_tested"
        results = [self.result(test) for test in self.venue.programme.paths[path].all]
        lacks = self.lacks(path)
        if any(result.failed.any() for result in results):
            might_be_rescued = "rfqs" in lacks and not self.hopeful
            if not might_be_rescued or self.but(hopeful=True).outcome(path) == "failed":
                return "failed"
        if lacks:
            return "no_data"
        return "met" if any(result.tested.any() for result in results) else "not_tested"

    def lacks(self, path: str) -> frozenset[str]:
        return frozenset().union(*(self.result(test).tally.lacks for test in self.venue.programme.paths[path].all))

    def applies(self, test: str) -> bool:
        choices = self.venue.programme.tests[test].only_if
        return all(self.venue.policy(policy) in chosen for policy, chosen in choices.items())

    def result(self, test: str) -> Result:
        if test not in self._results:
            tally = self._tally(test)
            if not self.applies(test):
                nothing = np.zeros_like(tally.whole)
                tally = Tally(tally.keys, nothing, nothing, nothing > 0)
            if test in self.mended:
                tally = tally._replace(part=tally.part + self.mended[test])
            self._results[test] = self._compared(test, tally)
        return self._results[test]

    def _tally(self, test: str) -> Tally:
        programme = self.venue.programme
        if block := programme.tests[test].block:
            return BLOCKS[block](self, test)
        if duty := programme.duty_of(test):
            if test not in self._pools:
                self._pools[test] = self._pooled(test, duty)
            return self._pools[test]
        return self._counted(test)

    def grouping(self, test: str, keys: Callable[[str], Array], rows: int) -> Grouping:
        if test not in self.record.groupings:
            by = self.venue.programme.tests[test].by
            self.record.groupings[test] = Grouping.of({name: keys(name) for name in by}, rows)
        return self.record.groupings[test]

    def _pooled(self, test: str, duty: str) -> Tally:
        clause, codes = self.venue.programme.duties[duty], self.record.exchange.codes
        ledger = self.record.ledger(duty, self.venue.programme.tests[test].only_rfq_months)
        groups = self.grouping(test, lambda name: codes.column(ledger.keys, name), len(ledger.date))
        if clause.kind == "requests" and "rfqs" not in self.venue.supplied:
            hoped = _unseen(ledger, groups) if self.hopeful else np.zeros(groups.size, np.int64)
            return Tally(groups.keys, hoped, hoped, np.zeros(groups.size, bool), frozenset({"rfqs"}))
        if self.leaning is Leaning.AS_MEASURED:
            whole = groups.sum(ledger.whole)
            return Tally(groups.keys, groups.sum(ledger.part), whole, whole > 0)
        unknown = groups.sum(ledger.unknown) + _unseen(ledger, groups)
        part, sure_whole = groups.sum(ledger.sure_part), groups.sum(ledger.sure_whole)
        if self.leaning is Leaning.IN_FAVOUR:
            part = part + unknown
        # Only the primary market can make time that is not excluded not required.
        surely_owed = clause.kind != "requests" and not clause.uses_primary
        whole = sure_whole + unknown
        return Tally(groups.keys, part, whole, (whole if surely_owed else sure_whole) > 0)

    def inputs(self, test: str) -> tuple[list[Result], Grouping]:
        """The results that a test counts, and the group of each of their groups, end to end."""
        results = [self.result(source) for source in self.venue.programme.tests[test].of]
        rows = sum(len(result.passed) for result in results)
        return results, self.grouping(test, lambda name: np.concatenate([r.tally.keys[name] for r in results]), rows)

    def _counted(self, test: str) -> Tally:
        results, groups = self.inputs(test)
        return Tally(
            groups.keys,
            part=groups.sum(np.concatenate([result.passed for result in results])),
            whole=groups.sum(np.concatenate([result.tested for result in results])),
            certain=groups.sum(np.concatenate([result.tested & result.tally.certain for result in results])) > 0,
            lacks=frozenset().union(*(result.tally.lacks for result in results)),
        )

    def _compared(self, test: str, tally: Tally) -> Result:
        thresholds, threshold_of = self._thresholds(test, tally)
        needed = thresholds[0].needed(tally.whole)
        for number, threshold in enumerate(thresholds[1:], 1):
            needed = np.where(threshold_of == number, threshold.needed(tally.whole), needed)
        passed = tally.part <= needed if thresholds[0].kind == "at_most" else tally.part >= needed
        if self.hopeful or self.leaning is Leaning.IN_FAVOUR:
            passed = passed | ~tally.certain
        elif self.leaning is Leaning.AGAINST:
            passed = passed & tally.certain
        return Result(tally, thresholds, threshold_of, needed, passed & (tally.whole > 0))

    def _thresholds(self, test: str, tally: Tally) -> tuple[list[Threshold], Array]:
        """A day's own for a group of one day; for any other, that of the last day."""
        dates, same_for_all = self.record.exchange.codes.dates, np.zeros(len(tally.whole), np.int32)
        if tally.threshold:
            return [tally.threshold], same_for_all
        if "date" not in tally.keys or not self._changes_by_day(test):
            return [self.threshold(test, dates[-1])], same_for_all
        by_day = [self.threshold(test, day) for day in dates]
        distinct = list(dict.fromkeys(by_day))
        return distinct, np.array([distinct.index(threshold) for threshold in by_day])[tally.keys["date"]]

    def _changes_by_day(self, test: str) -> bool:
        names = (option.number.name for option in self.venue.programme.tests[test].thresholds)
        return any(len(self.venue.rulebook.rules.get(name or "", ())) > 1 for name in names)

    def threshold(self, test: str, day: date) -> Threshold:
        clause = self.venue.programme.tests[test]
        if not clause.thresholds:
            return MUST_PASS._replace(citation=self.venue.rulebook.cite(clause.citation or ""))
        options = filter(self._is_available, clause.thresholds)
        return easiest([threshold_on(self.venue, test, option, day) for option in options])

    def _is_available(self, option: ThresholdClause) -> bool:
        if not isinstance(option, AlternativeClause):
            return True
        if option.condition and not self.result(option.condition).passed.any():
            return False
        return not (option.unless and self.result(option.unless).passed.any())


def _unseen(ledger: Ledger, groups: Grouping) -> Array:
    """A product's bound for a day counts once in a group, however many of its contracts the group holds."""
    rows = np.flatnonzero(ledger.unseen)
    keys: Keys = {"group": groups.group_of[rows], "date": ledger.date[rows], "product": ledger.product[rows]}
    product_days = Grouping.of(keys, len(rows))
    bounds = np.zeros(product_days.size, np.int64)
    bounds[product_days.group_of] = ledger.unseen[rows]
    return groups._replace(group_of=product_days.keys["group"]).sum(bounds)
