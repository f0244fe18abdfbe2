"""An audit of a saved review."""

import os
from dataclasses import dataclass
from pathlib import Path

from surveillance.audit import register
from surveillance.core import storage
from surveillance.core.errors import Fault, Faults, InputError, refusal
from surveillance.core.progress import Progress, no_progress
from surveillance.results import integrity
from surveillance.results import manifest as manifests
from surveillance.results.saved import intact_manifest, open_review
from surveillance.sql.recomputing import recompute as recomputed_facts
from surveillance.venue import tables
from surveillance.venue.folder import VenueFolder

_MOST_DIFFERENCES = 50


@dataclass(frozen=True)
class Verification:
    problems: tuple[Fault, ...]
    files: int = 0  # inputs and outputs whose hashes were compared
    dealer_days: int = 0  # that were recomputed
    all_dealer_days: int = 0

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
    with faults.gather():
        faults.found += integrity.input_problems(manifest, venue)
        _added_inputs(manifest, home, faults)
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
            return Verification(tuple(dict.fromkeys(faults.found)), files, found.dealer_days, found.of)
    return Verification(tuple(dict.fromkeys(faults.found)), files)


def _added_inputs(manifest: manifests.Manifest, home: str, faults: Faults) -> None:
    folder = VenueFolder.open(home, manifest["options"]["changes"])
    recorded = {entry["name"] for entry in manifest["inputs"]}
    for table in (*tables.BY_NAME.values(), *tables.FOR_MARGIN):
        with faults.gather():
            for source in folder.sources(table) or ():
                if source.file.name not in recorded:
                    faults.add(
                        source.file.name,
                        "",
                        "was added to the venue after the review",
                        "Run the review again to take it in",
                    )
