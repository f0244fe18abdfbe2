"""An audit of a saved review."""

import os
from dataclasses import dataclass
from pathlib import Path

from surveillance.audit import register
from surveillance.audit.inputs import audit_inputs
from surveillance.core import storage
from surveillance.core.errors import Fault, Faults, InputError, refusal
from surveillance.core.progress import Progress, no_progress
from surveillance.results import integrity
from surveillance.results.saved import intact_manifest, open_review
from surveillance.sql.recomputing import recompute as recomputed_facts

_MOST_DIFFERENCES = 50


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
    """Check a review, its inputs and its decisions against the manifest, and with `recompute` its daily facts too.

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
    files = len(manifest["inputs"]) + len(manifest["outputs"])
    if recompute:
        with faults.gather():
            found = recomputed_facts(open_review(folder), venue, sample, seed, progress)
            for row in found.differences.head(_MOST_DIFFERENCES).iter_rows(named=True):
                problem = f"only {row['found_in']} has {row['facts']}"
                faults.add(
                    f"{row['table_name']}.parquet",
                    str(row["date"]),
                    problem,
                    "Do not rely on this review until that is explained",
                )
            return Verification(tuple(dict.fromkeys(faults.found)), files, found.dealer_days, found.of, notes)
    return Verification(tuple(dict.fromkeys(faults.found)), files, notes=notes)
