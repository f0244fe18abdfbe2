"""Presence duties: how long each dealer's quote in each contract was in each state."""

import threading

import numpy as np
import polars as pl

from surveillance.measure.arrays import integers
from surveillance.measure.evidence import evidence_columns
from surveillance.measure.frames import Frames, end_to_end, instants, named, picked, texts, wholes
from surveillance.measure.kernels import presence, records
from surveillance.measure.kernels.presence import BREACH, BUCKET, FILL, LONGEST, TOTALS
from surveillance.measure.kernels.records import EVIDENCE, STATE_COUNT, STATES, UNSCORED, Array
from surveillance.measure.loaded import LoadedDay
from surveillance.measure.market import Market
from surveillance.measure.plan import AGREED, BY_RULE
from surveillance.measure.tasks import Tasks

_BREACHES = ("absent_ns", "one_sided_ns", "crossed_ns", "too_wide_ns", "too_small_ns")
_BY_DUTY = ("duty", "too_far_ns", "unbalanced_ns")
_AGREEMENT_COLUMNS = ("dealer", "contract", "rank", "required_ns", "ok_ns", *_BREACHES, "product", *_BY_DUTY)
_COLUMNS = (
    *("dealer", "contract", "rank", "required_ns", "ok_ns", *_BREACHES, "excluded_ns", "no_primary_ns", "product"),
    *("breaches", "fast_market_ns", "fast_two_sided_ns", "fast_ok_ns", "stale_ns", *_BY_DUTY),
    *("unknown_ns", "unknown_required_ns", "unknown_ok_ns", "used_up_ns"),
)


class Quoting:
    """Threads may measure different markets at once."""

    def __init__(self, day: LoadedDay) -> None:
        plan = day.plan
        self._day = day
        self.tasks = Tasks(day.directory, "presence")
        self._times = np.zeros((len(self.tasks.records), STATE_COUNT), np.int64)
        self._totals = np.zeros(len(self.tasks.records), TOTALS)
        self._fills = _fills_by_task(day, self.tasks.records)
        self._buckets = -((plan.day.open - plan.day.close) // BUCKET)
        # These are shared by all markets.
        self._lost = np.zeros((len(plan.dealers), self._buckets, len(plan.duties), STATE_COUNT), np.int64)
        self._breaches = [np.zeros(0, BREACH)]
        self._evidence = [np.zeros(0, EVIDENCE)]
        self._lock = threading.Lock()

    @property
    def doubts(self) -> Array:
        return self._totals["doubt"]

    def measure(self, market: Market) -> None:
        for span in self.tasks.sweeps(market.number):
            tasks = self.tasks.records[span]
            seats = tasks[-1]["seat"] + 1
            into = presence.Presence(
                times=self._times[span],
                totals=self._totals[span],
                lost=np.zeros((seats, self._buckets, STATE_COUNT), np.int64),
                longest=np.zeros((seats, LONGEST), BREACH),
                evidence=np.zeros((seats, LONGEST), EVIDENCE),
            )
            fills = presence.Fills(self._fills.rows, self._fills.starts[span], self._fills.ends[span])
            book, rules, standards = market.sweep_of(tasks, self.tasks.terms)
            presence.sweep_presence(book, rules, standards, tasks, fills, self._day.plan.session, into)
            if self._day.is_silent:
                _exclude(into)
            elif tasks[0]["variant"] == BY_RULE:
                self._keep_breaches(span, into)

    def _keep_breaches(self, span: slice, swept: presence.Presence) -> None:
        tasks = self.tasks.records[span]
        swept.longest["task"] += span.start
        with self._lock:
            self._lost[np.unique(tasks["who"]), :, tasks[0]["duty"]] += swept.lost
            self._breaches.append(swept.longest.ravel())
            self._evidence.append(swept.evidence.ravel())

    def daily(self, variant: int) -> pl.DataFrame:
        tasks = self.tasks.in_table_order(variant)
        times = self._times[tasks]
        totals = self._totals[tasks]
        figures = {
            "required_ns": times[:, : len(STATES)].sum(axis=1),
            **{f"{state}_ns": times[:, number] for number, state in enumerate(STATES)},
            "no_primary_ns": times[:, records.NO_PRIMARY],
            "excluded_ns": times[:, records.EXCUSED_TIME :].sum(axis=1),
            "fast_market_ns": times[:, records.FAST_QUIET :].sum(axis=1),
            "fast_two_sided_ns": times[:, records.FAST_TWO_SIDED :].sum(axis=1),
            "fast_ok_ns": times[:, records.FAST_OK],
            **{name: totals[name] for name in TOTALS.names or ()},
        }
        columns = self.tasks.names(tasks, as_enums=variant == BY_RULE) | {
            name: wholes(values) for name, values in figures.items()
        }
        return pl.DataFrame({name: columns[name] for name in (_AGREEMENT_COLUMNS if variant == AGREED else _COLUMNS)})

    def facts(self) -> Frames:
        return {
            "quoting_daily": self.daily(BY_RULE),
            "agreement_quoting": self.daily(AGREED),
            "longest_breaches": self._longest_breaches(),
            "lost_time": self._lost_time(),
        }

    def _longest_breaches(self) -> pl.DataFrame:
        breaches = end_to_end(*self._breaches)
        places = np.flatnonzero(breaches["length"])
        tasks = self.tasks.records[breaches["task"][places]]
        keys = (tasks["duty"], tasks["contract"], breaches["start"][places], -breaches["length"][places], tasks["who"])
        order = np.lexsort(keys)
        who = tasks["who"][order]
        places = places[order][np.arange(len(who)) - np.searchsorted(who, who) < LONGEST]
        rows = interval_rows(self._day, self.tasks, breaches[places], end_to_end(*self._evidence)[places])
        return rows.sort("dealer", "start", "contract", "duty")

    def _lost_time(self) -> pl.DataFrame:
        plan = self._day.plan
        who, bucket, duty = np.nonzero(self._lost[..., records.ABSENT : len(STATES)].sum(axis=-1))
        lost = self._lost[who, bucket, duty]
        columns = {
            "dealer": picked(self._day.directory.dealer_names, who),
            "start": instants(plan.day.open + bucket * BUCKET),
            "duty": picked(texts(planned.duty.name for planned in plan.duties), duty),
            **{f"{state}_ns": wholes(lost[:, number]) for number, state in enumerate(STATES)},
        }
        rows = pl.DataFrame({name: columns[name] for name in ("dealer", "start", *_BREACHES, *_BY_DUTY)})
        return rows.sort("dealer", "start", "duty")


def _exclude(swept: presence.Presence) -> None:
    """On a silent day all time counts as excluded, and only what is unknown is kept."""
    whole_day = swept.times.sum(axis=1)
    swept.times[:] = 0
    swept.times[:, records.EXCUSED_TIME] = whole_day
    for name in ("breaches", "stale_ns", "used_up_ns", "unknown_required_ns", "unknown_ok_ns"):
        swept.totals[name] = 0


def _fills_by_task(day: LoadedDay, tasks: Array) -> presence.Fills:
    fills = day.trades.fills
    rows = np.empty(fills.height, FILL)
    for name in FILL.names or ():
        rows[name] = integers(fills[name])
    pairs = integers(fills["who"]).astype(np.int64) << 32 | integers(fills["contract"])
    wanted = tasks["who"].astype(np.int64) << 32 | tasks["contract"]
    return presence.Fills(rows, np.searchsorted(pairs, wanted), np.searchsorted(pairs, wanted, "right"))


def interval_rows(day: LoadedDay, tasks: Tasks, intervals: Array, evidence: Array) -> pl.DataFrame:
    """BREACH records, of any state, each beside the quotes and limits in force as it starts."""
    names = tasks.names(intervals["task"])
    shown = evidence_columns(evidence, np.arange(len(evidence)), day.sources, as_enums=False)
    return pl.DataFrame(
        {
            **{name: names[name] for name in ("dealer", "product", "contract")},
            "start": instants(intervals["start"]),
            "end": instants(intervals["start"] + intervals["length"]),
            "duration_ns": wholes(intervals["length"]),
            "state": named(intervals["state"], (*STATES, *UNSCORED)),
            **shown.quotes_and_limits,
            "duty": names["duty"],
            "unknown": pl.Series(intervals["doubt"] > 0),
            **shown.distances_and_sides,
        }
    )
