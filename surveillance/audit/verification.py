"""An audit of a saved review."""

import os
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from surveillance.audit import register
from surveillance.audit.inputs import audit_inputs
from surveillance.audit.rejudging import Disagreement, rejudged
from surveillance.core import storage
from surveillance.core.errors import Fault, Faults, InputError, refusal
from surveillance.core.progress import Progress, no_progress
from surveillance.results import integrity
from surveillance.results.saved import intact_manifest, open_review
from surveillance.sql import recomputing

_MOST_ROWS_OF_A_TABLE = 20
_DO_NOT_RELY = "Do not rely on this review until that is explained"


@dataclass(frozen=True)
class Verification:
    problems: tuple[Fault, ...]
    files: int = 0  # inputs and outputs whose hashes were compared
    dealer_days: int = 0  # that were recomputed
    all_dealer_days: int = 0
    notes: tuple[str, ...] = ()  # what has changed in the venue outside the period

    @property
    def ok(self) -> bool:
        return not self.problems


def verify(
    folder: str | os.PathLike[str],
    *,
    recompute: bool = False,
    sample: int | None = None,
    seed: int = 0,
    venue: str | os.PathLike[str] | None = None,
    progress: Progress = no_progress,
) -> Verification:
    """Check a review, its inputs and its decisions against the manifest.

    With `recompute`, its daily facts are worked out again in SQL, and its holes and findings from those facts.
    `venue` is needed only if the venue folder has moved.
    """
    folder, faults = Path(folder), Faults()
    if sample is not None and sample < 1:
        raise refusal("--sample", f"{sample} is too few", "Give 1 or more dealer-days")
    try:
        manifest = intact_manifest(folder)
    except InputError as error:
        if not (folder / "verdicts.parquet").exists() and not (folder / "index.html").exists():
            raise
        return Verification(error.faults)
    home = storage.absolute(venue or manifest["venue"]["path"])
    faults.found += integrity.output_problems(folder, manifest)
    notes = tuple(audit_inputs(manifest, venue, faults))
    with faults.gather():
        register.require_consistent(folder, home)
    dealer_days = all_dealer_days = 0
    if recompute:
        with faults.gather():
            review = open_review(folder)
            recomputed = recomputing.recompute(review, venue, sample, seed, progress)
            dealer_days, all_dealer_days = recomputed.dealer_days, recomputed.all_dealer_days
            _report((Disagreement(*row) for row in recomputed.differences.iter_rows()), faults)
            _report(rejudged(review), faults)
    files = len(manifest["inputs"]) + len(manifest["outputs"])
    return Verification(tuple(dict.fromkeys(faults.found)), files, dealer_days, all_dealer_days, notes)


def _report(disagreements: Iterable[Disagreement], faults: Faults) -> None:
    shown: Counter[str] = Counter()
    for table, place, found_in, facts in disagreements:
        shown[table] += 1
        if shown[table] <= _MOST_ROWS_OF_A_TABLE:
            faults.add(f"{table}.parquet", str(place), f"only {found_in} has {facts}", _DO_NOT_RELY)
    for table, count in shown.items():
        if count > _MOST_ROWS_OF_A_TABLE:
            faults.add(f"{table}.parquet", "", f"{count:,} rows differ in all", _DO_NOT_RELY)
