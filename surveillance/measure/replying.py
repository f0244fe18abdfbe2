"""Request duties: what came of each request, for each dealer that it was put to."""

import numpy as np
import polars as pl

from surveillance.measure.arrays import integers
from surveillance.measure.evidence import evidence_columns
from surveillance.measure.frames import Frames, coded, expanded, fields_of, instants, picked, wholes
from surveillance.measure.kernels import requests, sorting
from surveillance.measure.kernels.records import DOUBT_BITS, EVIDENCE, Array
from surveillance.measure.kernels.requests import ANSWER, ANSWERED, EXCUSED, MISSED, OUTCOMES
from surveillance.measure.loaded import LoadedDay
from surveillance.measure.market import Market
from surveillance.measure.plan import AGREED, BY_RULE
from surveillance.measure.tasks import Tasks

_RESPONSES = "rfq_responses"


class Replying:
    """It has an answer for each request and task, by task and then by time. Threads may measure markets at once."""

    def __init__(self, day: LoadedDay) -> None:
        self._day = day
        self.tasks = Tasks(day.directory, "requests")
        requests_asked, tasks_asked = self._put_to_dealers()
        self._places = np.empty(len(tasks_asked), np.int32)  # of the answers, in the order of the results
        self._bounds = sorting.group_places(tasks_asked, len(self.tasks.records), self._places)
        self.task_of = np.arange(len(self.tasks.records), dtype=np.int32).repeat(np.diff(self._bounds))
        self.request_of = np.empty_like(requests_asked)
        self.request_of[self._places] = requests_asked
        self._answers = np.zeros(len(self.task_of), ANSWER)
        self._answers["ts"] = integers(day.requests.rows["ts"])[self.request_of]
        self._find_replies()
        self._evidence = np.empty(len(self.task_of), EVIDENCE)

    def _put_to_dealers(self) -> tuple[Array, Array]:
        tasks = self.tasks.records
        asked = self._day.requests.rows
        by_contract = np.lexsort((tasks["duty"], self._day.directory.dealer_order[tasks["who"]], tasks["contract"]))
        bounds = np.searchsorted(tasks["contract"][by_contract], np.arange(len(self._day.directory.market_of) + 1))
        contracts = integers(asked["contract"])
        request_of, places = expanded(bounds[contracts], bounds[contracts + 1])
        task_of = by_contract.astype(np.int32)[places]
        requesters = integers(asked["requester"])
        if requesters.max(initial=-1) < 0:
            return request_of, task_of
        is_put = tasks["who"][task_of] != requesters[request_of]
        return request_of[is_put], task_of[is_put]

    def _find_replies(self) -> None:
        stretches = self._day.replies.stretches
        if stretches.is_empty():
            return
        request = picked(self._day.requests.rows["request"], self.request_of)
        asked = pl.DataFrame({"request": request, "who": self.tasks.records["who"][self.task_of]})
        replied = asked.join(stretches, on=["request", "who"], how="left", maintain_order="left")
        for name in ("first_reply", "end_reply"):
            self._answers[name] = integers(replied[name])

    @property
    def doubts(self) -> Array:
        """For each task."""
        doubts = np.zeros(len(self.tasks.records), np.uint8)
        unknown = np.flatnonzero(self._answers["doubt"])
        np.bitwise_or.at(doubts, self.task_of[unknown], self._answers["doubt"][unknown])
        return doubts

    def measure(self, market: Market) -> None:
        for span in self.tasks.sweeps(market.number):
            bounds = self._bounds[span.start : span.stop + 1]
            if bounds[0] == bounds[-1]:
                continue
            tasks = self.tasks.records[span]
            into = requests.Requests(self._answers, self._evidence, bounds, self._day.replies.quotes)
            book, rules, standards = market.sweep_of(tasks, self.tasks.terms)
            requests.sweep_requests(book, rules, standards, tasks, self._day.plan.session, into)
            places = np.arange(bounds[0], bounds[-1])
            if self._day.holes.touch(_RESPONSES, market.number):
                self._doubt_misses(market, span, places, rules.terms[0]["reply_ns"])
            if self._day.is_silent:
                self._excuse(places)

    def _doubt_misses(self, market: Market, span: slice, places: Array, reply_ns: int) -> None:
        """A miss is unknown if a hole in the direct responses touches its window."""
        tasks = self.tasks.records[span]
        covered = self._day.holes.over(
            _RESPONSES, market.number, tasks["who"], tasks["contract"] - market.first_contract
        )
        covered = covered.sort("start").select("pair", "start", pl.col("end").cum_max().over("pair"))
        places = places[self._answers["outcome"][places] == MISSED]
        misses = pl.DataFrame(
            {
                "place": places,
                "pair": (self.task_of[places] - span.start).astype(np.uint32),
                "ts": self._answers["ts"][places],
                "deadline": self._answers["ts"][places] + reply_ns,
            }
        )
        latest = misses.sort("deadline").join_asof(
            covered, left_on="deadline", right_on="start", by="pair", check_sortedness=False
        )
        touched = latest.filter(pl.col("end") > pl.col("ts"))["place"]
        self._answers["doubt"][integers(touched)] |= DOUBT_BITS[_RESPONSES]

    def _excuse(self, places: Array) -> None:
        """On a silent day every request is excused, and keeps only its doubt."""
        answers = self._answers
        answers["outcome"][places] = EXCUSED
        answers["route"][places] = requests.NO_ROUTE
        answers["reason"][places[answers["reason"][places] != requests.OUTSIDE_HOURS]] = requests.IN_EXCLUSION

    def facts(self) -> Frames:
        return {
            "rfq_results": self._results(BY_RULE),
            "rfq_daily": self.daily(BY_RULE),
            "agreement_requests": self._results(AGREED),
        }

    def _results(self, variant: int) -> pl.DataFrame:
        is_variant = self.tasks.records["variant"] == variant
        places = self._places if is_variant.any() else self._places[:0]
        if not is_variant.all():
            places = places[is_variant[self.task_of[places]]]
        answers = fields_of(self._answers, places)
        request_of = self.request_of[places]
        task_of = self.task_of[places]
        names = self.tasks.names(task_of, as_enums=True)
        reply_ns = np.array([terms.records[0]["reply_ns"] for terms in self.tasks.terms], np.int64)
        is_answered = answers["outcome"] == ANSWERED
        columns = {
            "rfq_id": picked(self._day.requests.rows["rfq_id"], request_of),
            "dealer": names["dealer"],
            "contract": names["contract"],
            "outcome": coded(answers["outcome"], OUTCOMES),
            "latency_ns": wholes(answers["delay_ns"], is_answered),
            "reason": coded(answers["reason"], requests.REASONS),
            "ts": instants(answers["ts"]),
            "product": names["product"],
            "rank": names["rank"],
            "reply_ns": wholes(reply_ns[self.tasks.records["terms"]][task_of]),
        }
        if variant == AGREED:
            return pl.DataFrame(columns | {"duty": names["duty"]})
        shown = evidence_columns(self._evidence, places, self._day.sources, as_enums=True)
        columns |= {
            "answered_by": coded(answers["route"], requests.ROUTES),
            "rest_ns": wholes(answers["rest_ns"], is_answered),
            "late_ns": wholes(answers["delay_ns"], answers["reason"] == requests.LATE),
            **shown.quotes_and_limits,
            "duty": names["duty"],
            "unknown": pl.Series(answers["doubt"] > 0),
            **shown.distances_and_sides,
        }
        return pl.DataFrame(columns)

    def daily(self, variant: int) -> pl.DataFrame:
        tasks = self.tasks.in_table_order(variant)
        tasks = tasks[np.diff(self._bounds)[tasks] > 0]
        outcomes = np.ascontiguousarray(self._answers["outcome"])
        is_answered = outcomes == ANSWERED
        is_unknown = self._answers["doubt"] > 0

        def counted(is_counted: Array) -> pl.Series:
            return wholes(np.bincount(self.task_of[is_counted], minlength=len(self.tasks.records))[tasks])

        names = self.tasks.names(tasks)
        return pl.DataFrame(
            {
                **{name: names[name] for name in ("dealer", "product", "rank")},
                **{outcome: counted(outcomes == number) for number, outcome in enumerate(OUTCOMES)},
                "silent": counted(self._answers["reason"] == requests.SILENT),
                "fleeting": counted(is_answered & (self._answers["rest_ns"] < self._day.plan.session.fleeting_ns)),
                "duty": names["duty"],
                "contract": names["contract"],
                "unknown": counted(is_unknown),
                "unknown_scored": counted(is_unknown & (outcomes != EXCUSED)),
                "unknown_answered": counted(is_unknown & is_answered),
            }
        )
