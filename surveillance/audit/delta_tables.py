"""A Delta table that has moved on since a review. Its old files stay as they were, so their hashes show nothing."""

import hashlib
import os
from dataclasses import replace
from typing import Any

from surveillance.audit.period_rows import Reach, fingerprint
from surveillance.core import storage
from surveillance.core.errors import Fault, refusal
from surveillance.core.storage import File
from surveillance.reading.context import Source
from surveillance.reading.table_formats import delta_files


def delta_fields(file: File) -> dict[str, Any]:
    """What the manifest records of a file that is part of a Delta table."""
    if file.delta is None:
        return {}
    deleted = hashlib.sha256(file.delta.deleted_rows).hexdigest() if file.delta.deleted_rows else None
    return {"delta_version": file.delta.version, "delta_deleted_rows": deleted}


def is_superseded(entry: dict[str, Any], now: Source | None) -> bool:
    """True if the table has dropped the recorded file, or has deleted rows from it."""
    if "delta_version" not in entry:
        return False
    return now is None or delta_fields(now.file).get("delta_deleted_rows") != entry["delta_deleted_rows"]


def change_in_period(
    superseded: dict[str, dict[str, Any]], successors: list[Source], read_like: Source, reach: Reach
) -> Fault | None:
    """Compare the period's rows in a table's superseded files, given by URI, with those in the files since.

    They are the same after a compaction, or after a change to other days alone.
    """
    uri, entry = next(iter(superseded.items()))
    root, name = _table_of(uri, entry["name"])
    reviewed = [file for file in delta_files(root, name, entry["delta_version"]) if file.uri in superseded]
    before = [replace(read_like, file=file) for file in reviewed]
    if len(reviewed) == len(superseded) and fingerprint(before, reach) == fingerprint(successors, reach):
        return None
    latest = f"version {read_like.file.delta.version}" if read_like.file.delta else "it now"
    problem = f"was reviewed at Delta version {entry['delta_version']}, and {latest} has other rows in the period"
    return Fault(name, "", problem, "Run the review again to take them in")


def _table_of(uri: str, name: str) -> tuple[str, str]:
    """The URI and the name of the Delta table that a file is in."""
    folder, folder_name = uri, name
    while "/" in folder.removeprefix(storage.S3).strip("/"):
        folder, folder_name = os.path.dirname(folder), os.path.dirname(folder_name) or folder_name
        if storage.is_folder(f"{folder}/_delta_log"):
            return folder, folder_name
    raise refusal(name, "is no longer in a Delta table", "Restore the table's log, or run the review again")
