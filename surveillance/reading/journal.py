"""The list of files that an unfinished import has left in a venue, and that are no part of its tables."""

import os

from surveillance.core import storage

JOURNAL = ".import-journal"  # in the venue: one path a line, as in quotes/NAME


def disowned(venue: str) -> list[str]:
    file = storage.find(storage.join(venue, JOURNAL), JOURNAL)
    return file.read().decode(errors="replace").splitlines() if file else []


def owned(folder: str, files: list[storage.File]) -> list[storage.File]:
    """The files of a table's folder, less any that are on their way in or out."""
    venue = os.path.dirname(folder)
    left_out = {storage.join(venue, path) for path in disowned(venue)}
    return [file for file in files if file.uri not in left_out]
