"""Whether a review and its inputs are still as the manifest records them."""

import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from surveillance.core import storage
from surveillance.core.errors import Fault, Faults
from surveillance.results import manifest as manifests
from surveillance.results.manifest import Manifest

SIGNATURES = "signatures.jsonl"  # in a review folder: its own decisions, so that a shortened register shows
_RESTORE = "Restore it from a backup, or run the review again"


def output_problems(folder: Path, manifest: Manifest) -> list[Fault]:
    recorded = {output["name"]: output["sha256"] for output in manifest["outputs"]}
    present = {name for name in manifests.files_in(folder) if not manifests.is_litter(name)}
    faults = Faults()
    for name in sorted(present - {manifests.FILE_NAME, SIGNATURES} | recorded.keys()):
        if name not in recorded:
            faults.add(name, "", "was added to the review", "Move it out")
        elif not (folder / name).is_file():
            faults.add(name, "", "was removed from the review", _RESTORE)
        elif manifests.sha256_of(folder / name) != recorded[name]:
            faults.add(name, "", "was changed after the review", _RESTORE)
    return faults.found


def input_uri(manifest: Manifest, entry: dict[str, Any], venue: str | os.PathLike[str] | None) -> str:
    """Where an input is now, if the venue has moved to `venue`."""
    uri, home = str(entry["uri"]), manifest["venue"]["path"]
    if venue is not None and uri.startswith((home + "/", home + os.sep)):
        return storage.join(storage.absolute(venue), uri[len(home) + 1 :])
    return uri


def input_problems(manifest: Manifest, venue: str | os.PathLike[str] | None) -> list[Fault]:
    """The recorded inputs that have changed or gone."""

    def problem(entry: dict[str, Any]) -> Fault | None:
        file = storage.find(input_uri(manifest, entry, venue), entry["name"])
        if file is None:
            return Fault(
                entry["name"], "", "was removed from the venue", f"{_RESTORE}; name a moved venue with --venue"
            )
        return (
            None
            if file.sha256() == entry["sha256"]
            else Fault(entry["name"], "", "was changed after the review", _RESTORE)
        )

    with ThreadPoolExecutor() as pool:
        return [fault for fault in pool.map(problem, manifest["inputs"]) if fault]
