"""Whether a review folder is still as its manifest records it, and where its inputs are."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from surveillance.core import folders, storage
from surveillance.core.errors import Fault, Faults, InputError
from surveillance.results import manifest as manifests
from surveillance.results import printed
from surveillance.results.manifest import Manifest

SIGNATURES = "signatures.jsonl"  # in a review folder: its own decisions, so that a shortened register shows
RESTORE = "Restore it from a backup, or run the review again"


def own_files(folder: Path, manifest: Manifest) -> set[str]:
    """The names of all that this program has written into the review."""
    names = {manifests.FILE_NAME, SIGNATURES, printed.FILE_NAME}
    names.update(output.get("name") for output in manifest.get("outputs", ()))
    with suppress(InputError):
        names.update(printed.printed_hashes(folder))
    return names


def foreign_files(folder: Path, manifest: Manifest) -> list[str]:
    return folders.foreign_files(folder, own_files(folder, manifest))


def output_problems(folder: Path, manifest: Manifest) -> list[Fault]:
    faults = Faults()
    for output in manifest["outputs"]:
        path = folder / output["name"]
        if not path.is_file():
            faults.add(output["name"], "", "was removed from the review", RESTORE)
        elif manifests.sha256_of(path) != output["sha256"]:
            faults.add(output["name"], "", "was changed after the review", RESTORE)
    with faults.gather():
        for name, sha256 in printed.printed_hashes(folder).items():
            # One that is gone has been sent or filed, and can be printed again.
            if (folder / name).is_file() and manifests.sha256_of(folder / name) != sha256:
                faults.add(name, "", "was changed after it was printed", printed.REMEDY)
    for name in foreign_files(folder, manifest):
        faults.add(name, "", "was added to the review", "Move it out")
    return sorted(faults.found, key=lambda fault: fault.file)


def input_uri(manifest: Manifest, entry: dict[str, Any], venue: str | os.PathLike[str] | None) -> str:
    """Where an input is now, if the venue has moved to `venue`."""
    uri, home = str(entry["uri"]), manifest["venue"]["path"]
    if venue is not None and uri.startswith((home + "/", home + os.sep)):
        return storage.join(storage.absolute(venue), uri[len(home) + 1 :])
    return uri
