"""Where a review may be written: never among its own inputs, over a signed review, or over somebody's files."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from surveillance.audit import register
from surveillance.core.errors import InputError, refusal
from surveillance.core.folders import Workspace, replacing
from surveillance.results.integrity import foreign_files
from surveillance.results.manifest import read_manifest
from surveillance.venue.opening import OpenVenue


@contextmanager
def workspace_for(out: Path | None, opened: OpenVenue) -> Iterator[Workspace]:
    """Its `new` folder takes the place of `out` when the block ends well. With no `out`, nothing is kept."""
    if out is None:
        with tempfile.TemporaryDirectory() as name:
            yield Workspace(new=Path(name, "new"), scratch=Path(name), kept=Path(name))
        return
    _require_apart(out, opened)
    with replacing(out, partial(_require_replaceable, venue=opened.folder.uri)) as space:
        yield space


def _require_apart(out: Path, opened: OpenVenue) -> None:
    """A review inside a table's folder would be read as rows the next time."""
    home = Path(opened.folder.uri)
    table_folders = {home / name for name in opened.venue.supplied}
    for sources in (*opened.log_sources.values(), *opened.reference.sources.values()):
        table_folders.update(map(Path, {os.path.dirname(source.file.uri) for source in sources}))
    place = Path(os.path.abspath(out))
    for folder in table_folders - {home}:
        if folder.is_relative_to(home) and place.is_relative_to(folder):
            raise refusal(out, "is inside one of the venue's tables", "Write the review elsewhere")


def _require_replaceable(folder: Path, venue: str) -> None:
    try:
        manifest = read_manifest(folder)
    except InputError as error:
        problem = f"{error.faults[0].problem}, so it is not overwritten"
        raise refusal(folder, problem, "Name a new or empty folder") from None
    if register.is_signed(folder, venue):
        raise refusal(folder, "is a signed review, which is never overwritten", "Write this one to another folder")
    if foreign := foreign_files(folder, manifest):
        problem = f"holds {foreign[0]}, which its review did not write"
        raise refusal(folder, problem, "Move it out, or write elsewhere")
