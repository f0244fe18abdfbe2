"""Whether a venue still holds what a review read.

A venue lives on after its review, so a change is a fault only if it could bear on the period.
"""

import hashlib
import os
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

from surveillance.audit import delta_tables
from surveillance.audit.period_rows import Reach, rows_in_period
from surveillance.core import storage
from surveillance.core.errors import Faults
from surveillance.core.formatting import counted, some
from surveillance.core.storage import File
from surveillance.reading.context import Source
from surveillance.results.as_reviewed import rulebook_of
from surveillance.results.integrity import RESTORE, input_uri
from surveillance.results.manifest import Manifest
from surveillance.results.saved import Review
from surveillance.venue import tables
from surveillance.venue.folder import VenueFolder
from surveillance.venue.needs import as_needed

Input = dict[str, Any]  # an entry of the manifest's inputs
Place = str | os.PathLike[str] | None
_RUN_AGAIN = "Run the review again to take it in"
_BLOCK = 1 << 20


def audit_inputs(manifest: Manifest, venue: Place, faults: Faults) -> list[str]:
    """Add a fault for each change that bears on the period. Returns notes on the changes that do not."""
    reach = Reach.of(manifest)
    sources = _sources_now(manifest, venue, faults)
    recorded = {entry["name"] for entry in manifest["inputs"]}
    added = {name: source for name, source in sources.items() if name not in recorded}
    harmless = []
    with faults.gather():
        for entry, file in _altered(manifest, venue):
            if _is_altered_outside(entry, file, sources.get(entry["name"]), reach):
                harmless.append(entry["name"])
            elif file is None:
                remedy = f"{RESTORE}; name a moved venue with --venue"
                faults.add(entry["name"], "", "was removed from the venue", remedy)
            else:
                faults.add(entry["name"], "", "was changed after the review", RESTORE)
    for table, superseded in _superseded(manifest, venue, sources).items():
        current = [source for source in sources.values() if source.table.name == table]
        successors = [s for s in current if s.file.name in added or s.file.uri in superseded]
        added = {name: source for name, source in added.items() if source.table.name != table}
        with faults.gather():
            if not current:
                faults.add(table, "", "was removed from the venue", RESTORE)
            elif fault := delta_tables.change_in_period(superseded, successors, current[0], reach):
                faults.found.append(fault)
            else:
                harmless += [entry["name"] for entry in superseded.values()]
    for name, source in added.items():
        with faults.gather():
            if problem := _problem_of_added(source, manifest, reach):
                faults.add(name, "", problem, _RUN_AGAIN)
            else:
                harmless.append(name)
    if not harmless:
        return []
    return [f"Passed over changes outside the period, in {counted(len(harmless), 'file')}: {some(sorted(harmless))}."]


def _sources_now(manifest: Manifest, venue: Place, faults: Faults) -> dict[str, Source]:
    programme = rulebook_of(Review(None, manifest, {})).programme
    sources: dict[str, Source] = {}
    with faults.gather():
        folder = VenueFolder.open(venue or manifest["venue"]["path"], manifest["options"]["changes"])
        for table in (*tables.BY_NAME.values(), *tables.FOR_MARGIN):
            with faults.gather():
                for source in folder.sources(table) or ():
                    sources[source.file.name] = replace(source, table=as_needed(table, programme))
    return sources


def _superseded(manifest: Manifest, venue: Place, sources: dict[str, Source]) -> dict[str, dict[str, Input]]:
    """By table and URI, the files that a Delta table has superseded and that held rows of the period."""
    superseded: dict[str, dict[str, Input]] = defaultdict(dict)
    for entry in manifest["inputs"]:
        if entry["rows"] and entry.get("days", True) and delta_tables.is_superseded(entry, sources.get(entry["name"])):
            superseded[entry["table"]][input_uri(manifest, entry, venue)] = entry
    return superseded


def _altered(manifest: Manifest, venue: Place) -> list[tuple[Input, File | None]]:
    """The recorded inputs that have changed or gone, each with its file as it is now."""

    def look(entry: Input) -> tuple[File | None, bool]:
        file = storage.find(input_uri(manifest, entry, venue), entry["name"])
        return file, file is not None and file.sha256() == entry["sha256"]

    with ThreadPoolExecutor() as pool:
        looks = zip(manifest["inputs"], pool.map(look, manifest["inputs"]), strict=True)
        return [(entry, file) for entry, (file, is_same) in looks if not is_same]


def _is_altered_outside(entry: Input, file: File | None, source: Source | None, reach: Reach) -> bool:
    held_only_other_days = "days" in entry and entry["days"] is None and entry["rows"] and not reach.carries_over
    if file is None:
        return bool(held_only_other_days)
    if source is None or source.table in tables.FOR_MARGIN:
        return False
    if held_only_other_days:
        return not rows_in_period(source, reach).inside
    if not _has_only_grown(entry, file):
        return False
    appended = rows_in_period(source, reach, skip=entry["rows"])
    return appended.outside > 0 and not appended.inside


def _has_only_grown(entry: Input, file: File) -> bool:
    """True if the file is the recorded one with lines added at its end."""
    if file.size <= entry["bytes"]:
        return False
    digest = hashlib.sha256()
    block = b""
    with file.open() as stream, storage.reachable(file.name):
        for done in range(0, entry["bytes"], _BLOCK):
            block = stream.read(min(_BLOCK, entry["bytes"] - done))
            digest.update(block)
        ends_a_line = block.endswith(b"\n") or stream.read(1) in (b"\r", b"\n")
    return ends_a_line and digest.hexdigest() == entry["sha256"]


def _problem_of_added(source: Source, manifest: Manifest, reach: Reach) -> str | None:
    added = "was added to the venue after the review"
    if source.table in tables.FOR_MARGIN:
        return added
    rows = rows_in_period(source, reach)
    if rows.inside:
        return f"{added}, with {counted(rows.inside, 'row')} in its period"
    if not rows.outside and source.table.name not in manifest["supplied"]:
        return added  # an empty table says that nothing happened, which an absent one does not
    return None
