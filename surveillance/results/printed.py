"""Files that are printed from a review after it was written: PDFs, and each dealer's workbook.

The manifest may be signed by then, so their hashes are kept beside it, in a list of their own.
"""

import json
import re
from collections.abc import Iterable
from pathlib import Path

from surveillance.core.errors import InputError, refusal
from surveillance.core.folders import flush, write_whole
from surveillance.results import manifest as manifests

FILE_NAME = "printed.json"
FORMAT_VERSION = 1
REMEDY = "Print it again with surveil report"
_PRINTED = re.compile(r"[^/]+\.pdf|scorecards/[^/]+\.(pdf|xlsx)")


def is_printed(name: str) -> bool:
    return bool(_PRINTED.fullmatch(name))


def printed_hashes(folder: Path) -> dict[str, str]:
    """The SHA-256 of each file that has been printed into the review, by name."""
    try:
        listing = json.loads((folder / FILE_NAME).read_bytes())
        version = listing["format_version"]
        is_whole = listing["digest"] == manifests.digest_of(listing)
    except FileNotFoundError:
        return {}
    except (ValueError, TypeError, KeyError):
        raise refusal(FILE_NAME, "has been changed", REMEDY) from None
    if not is_whole:
        raise refusal(FILE_NAME, "has been changed", REMEDY)
    if version != FORMAT_VERSION:
        raise refusal(FILE_NAME, f"has format_version {version}", "Upgrade this program")
    return {name: sha256 for name, sha256 in listing["files"].items() if is_printed(name)}


def add_printed(folder: Path, drafts: Path, names: Iterable[str]) -> None:
    """Move the files `names` from `drafts` into the review, and list them. The caller holds the review's lock.

    A file that the manifest records is left as it is. If this is cut short, printing again completes it.
    """
    recorded = {output["name"] for output in manifests.read_manifest(folder)["outputs"]}
    try:
        hashes = printed_hashes(folder)
    except InputError:
        hashes = {}  # whatever a damaged list vouched for now shows as added
    for name in sorted(set(names) - recorded):
        if not is_printed(name):
            raise ValueError(f"{name} is not the name of a printed file")
        hashes[name] = manifests.sha256_of(drafts / name)
        flush(drafts / name)
        (folder / name).parent.mkdir(exist_ok=True)
        (drafts / name).replace(folder / name)
    listing = {"format_version": FORMAT_VERSION, "files": dict(sorted(hashes.items()))}
    write_whole(folder / FILE_NAME, manifests.encoded(listing), drafts)
