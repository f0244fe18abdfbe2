"""Notes on how a file was read. A serious one bears on a verdict.

A note is plain text, so that it can be printed, cached and stored as it is. Its first words say if it is serious.
"""

import json
from collections.abc import Iterable, Mapping

_SERIOUS = "Check this: "
_METADATA_KEY = b"surveillance.notes"


def serious(note: str) -> str:
    return note if is_serious(note) else _SERIOUS + note


def is_serious(note: str) -> bool:
    return note.startswith(_SERIOUS)


def without_level(note: str) -> str:
    """For a place that shows the level apart."""
    return note.removeprefix(_SERIOUS)


def as_metadata(notes: Iterable[str]) -> dict[bytes, bytes]:
    """The serious notes as a Parquet file's key-value metadata. Whoever reads that file is given them again."""
    kept = list(dict.fromkeys(filter(is_serious, notes)))
    return {_METADATA_KEY: json.dumps(kept).encode()} if kept else {}


def in_metadata(metadata: Mapping[bytes, bytes] | None) -> list[str]:
    if not metadata or _METADATA_KEY not in metadata:
        return []
    stored = metadata[_METADATA_KEY].decode(errors="replace")
    try:
        return [serious(str(note)) for note in json.loads(stored)]
    except (ValueError, TypeError):
        return [serious(stored)]
