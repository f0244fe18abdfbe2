"""Verdicts under other settings, by the review's own judge. The saved review is only read."""

import json
import tempfile
import threading
from collections.abc import Mapping
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from datetime import date
from fractions import Fraction
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from surveillance import pipeline
from surveillance.core import formatting
from surveillance.judge.judgement import Judgement
from surveillance.judge.reasons import reason_of
from surveillance.judge.record import DealerRecord, records_of
from surveillance.results.as_reviewed import days_of, venue_of
from surveillance.results.integrity import input_uri
from surveillance.results.manifest import Manifest
from surveillance.results.saved import Review
from surveillance.venue.model import Venue
from surveillance.venue.tables import LOG_NAMES
from surveillance.web.settings import Setting, Value, settings_of

Changes = Mapping[Setting, Value]
_REMEMBERED = 3  # runs over the ticks
_VERDICTS = dict.fromkeys(("dealer", "verdict", "path", "figure"), pl.String)


class Judged(NamedTuple):
    verdicts: pl.DataFrame  # dealer, verdict, path, figure
    changed_inputs: list[str]  # files that a run over the ticks found not as the review read them


class _Records:
    """A review's daily facts, ready to be judged under any thresholds."""

    def __init__(self, review: Review, changed_inputs: list[str]) -> None:
        self._venue = venue_of(review)
        self._records: list[DealerRecord] = records_of(self._venue, days_of(review), review.facts())
        self._changed_inputs = changed_inputs

    def judged(self, changes: Changes) -> Judged:
        venue, rows = self._venue, []
        for setting, value in changes.items():
            if not setting.needs_ticks:
                venue = venue.with_setting(setting.name, value)
        for record in self._records:
            judgement = Judgement.of(venue, record)
            path = judgement.deciding if judgement.is_tested else None
            rows.append((judgement.dealer, judgement.verdict, path, reason_of(judgement).figure))
        return Judged(pl.DataFrame(rows, _VERDICTS, orient="row"), self._changed_inputs)


class WhatIf:
    """Threads may share it. Close it after use."""

    def __init__(self, review: Review, venue: Venue, moved_venue: str | None) -> None:
        self._review = review
        self._venue = venue
        self._moved_venue = moved_venue
        self._lock = threading.Lock()
        self._runner = ThreadPoolExecutor(1)
        self._runs: dict[frozenset[tuple[Setting, Value]], Future[_Records]] = {}
        self._is_closing = False
        self.progress = ""  # of the run that is under way

    def interrupt(self) -> None:
        self._is_closing = True

    def close(self) -> None:
        self.interrupt()
        self._runner.shutdown(cancel_futures=True)

    @cached_property
    def settings(self) -> list[Setting]:
        return settings_of(self._venue, days_of(self._review)[-1].date)

    @cached_property
    def _saved(self) -> _Records:
        return _Records(self._review, [])

    @cached_property
    def unchanged(self) -> pl.DataFrame:
        """The verdicts with nothing moved. They are the saved ones, unless another release judged otherwise."""
        with self._lock:
            return self._saved.judged({}).verdicts

    def judged(self, changes: Changes, patience_seconds: float) -> Judged | None:
        """None if the ticks are still being read after that long. Ask again. Raises InputError."""
        slow = {setting: value for setting, value in changes.items() if setting.needs_ticks}
        records = None
        if slow:
            run = self._run_for(slow)
            try:
                records = run.result(patience_seconds)
            except (TimeoutError, CancelledError):
                return None
            except Exception:
                self._runs.pop(frozenset(slow.items()), None)  # the venue may be mended, and the run tried again
                raise
        with self._lock:
            return (records or self._saved).judged(changes)

    def _run_for(self, changes: Changes) -> Future[_Records]:
        key = frozenset(changes.items())
        with self._lock:
            if key not in self._runs:
                self._runs[key] = self._runner.submit(self._run, changes)
                if len(self._runs) > _REMEMBERED:
                    self._runs.pop(next(iter(self._runs))).cancel()
            return self._runs[key]

    def _note_progress(self, stage: str, done: int, total: int) -> None:
        if self._is_closing:
            raise CancelledError
        self.progress = f"{stage}: {done:,} of {total:,}" if total > 1 else stage

    def _run(self, changes: Changes) -> _Records:
        """The review once more, saved nowhere. It keeps the policies that were saved, whatever venue.toml says now."""
        manifest = self._review.manifest
        period, options = manifest["period"], manifest["options"]
        settings = {key: value for key, value in options["changes"].items() if key != "rulebook"}
        settings |= {f"policy.{policy['name']}": policy["value"] for policy in manifest["policy"]}
        settings |= {setting.name: _as_written(value) for setting, value in changes.items() if setting.is_policy}
        self.progress = "Opening the venue"
        with tempfile.TemporaryDirectory() as scratch:
            rulebook = Path(scratch, "what-if.toml")
            rulebook.write_text(self._amendments(changes), encoding="utf-8")
            again = pipeline.review(
                self._moved_venue or manifest["venue"]["path"],
                first=date.fromisoformat(period["first"]),
                last=date.fromisoformat(period["last"]),
                as_of=period["as_of"] and date.fromisoformat(period["as_of"]),
                rulebook=rulebook,
                settings=settings,
                assume_complete=options["assume_complete"],
                skip_bad_rows=options["skip_bad_rows"],
                progress=self._note_progress,
            )
        return _Records(again, _changed_inputs(manifest, again.manifest, str(rulebook)))

    def _amendments(self, changes: Changes) -> str:
        """A rulebook that extends the review's with the moved values, for the whole period."""
        manifest = self._review.manifest
        own = [entry for entry in manifest["inputs"] if entry["table"] == "rulebook"]
        base = input_uri(manifest, own[-1], self._moved_venue) if own else manifest["rulebook"]["name"]
        lines = [f"extends = {_toml_text(base)}"]
        for setting, value in changes.items():
            if not setting.is_policy and isinstance(value, Fraction):
                lines.append(f"[[{'.'.join(map(_toml_text, setting.name.split('.')))}]]")
                lines.append(f"from = {manifest['period']['first']}")
                lines.append(f'value = "{value.numerator}/{value.denominator}"')
                lines.append('citation = "a what-if"')
        return "\n".join(lines) + "\n"


def _toml_text(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def _as_written(value: Value) -> Any:
    """As it would stand in venue.toml."""
    if isinstance(value, str):
        return value == "true"
    return str(value) if 10**16 % value.denominator else formatting.plain(value).replace(",", "")


def _changed_inputs(saved: Manifest, again: Manifest, amendments: str) -> list[str]:
    """Logs of other periods do not count."""

    def hashes(manifest: Manifest) -> dict[str, str]:
        return {
            entry["sha256"]: entry["name"]
            for entry in manifest["inputs"]
            if entry["name"] != amendments and (entry["table"] not in LOG_NAMES or entry["days"])
        }

    before, now = hashes(saved), hashes(again)
    return sorted({(before | now)[sha256] for sha256 in before.keys() ^ now.keys()})
