"""Where each of a venue's tables is, and how it is to be read."""

import difflib
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from surveillance.core import storage
from surveillance.core.errors import refusal
from surveillance.core.storage import File
from surveillance.reading import limits
from surveillance.reading.context import Source
from surveillance.reading.headers import header_key
from surveillance.reading.listing import files_at, is_bystander, stem, without_packed_twins
from surveillance.reading.options import ReadOptions
from surveillance.reading.schema import Table
from surveillance.reading.tables import without_resaved_twins
from surveillance.venue import tables
from surveillance.venue.settings import VenueSettings, load_settings, settings_file

IMPORTED = ".imported.parquet"  # the ending of files that are already in the table's own columns and units


@dataclass(frozen=True)
class VenueFolder:
    uri: str
    settings_file: File
    settings: VenueSettings
    policy_chosen_by: dict[str, str]

    @classmethod
    def open(cls, place: str | os.PathLike[str], changes: Mapping[str, Any] | None = None) -> "VenueFolder":
        uri = storage.absolute(place)
        if not uri.startswith(storage.S3) and not os.path.isdir(uri):
            raise refusal(os.fspath(place), "is not a folder", "Name the folder that holds venue.toml")
        file = settings_file(uri)
        return cls(uri, file, *load_settings(file, changes or {}))

    def sources(self, table: Table) -> list[Source] | None:
        """The table's files in path order, or None if it is not supplied."""
        places = self._places(table)
        if not places and table in tables.REQUIRED:
            remedy = f"Add {table.name}.parquet, {table.name}.csv or a folder {table.name}/"
            raise refusal(self.uri, f"has no {table.name} table", remedy)
        if not places:
            return None
        listed = _without_archives({name: files_at(uri, name) for uri, name in places})
        own = [name for name, files in listed.items() if not all(map(_adds_no_rows_of_its_own, files))]
        if len(own) > 1:
            own = _without_copies(own, listed)
        if len(own) > 1:
            raise refusal(self.uri, f"{' and '.join(own)} are each the {table.name} table", "Keep one")
        # Beside any other file, a header that was never filled in is not read: a mapping would not fit it.
        files = [file for name in listed for file in listed[name] if name in own or file.name.endswith(IMPORTED)]
        files = files or [file for name in listed for file in listed[name]]
        files.sort(key=lambda file: file.name)
        if not files and table not in tables.REQUIRED:
            return None  # an empty folder does not say that nothing happened
        return without_resaved_twins(_sources_of(self.settings, files, table))

    def _places(self, table: Table) -> list[tuple[str, str]]:
        path = self.settings.tables[table.name].path if table.name in self.settings.tables else None
        roots = [(self.uri, "")]
        if self.settings.logs and table in tables.LOGS:
            roots.append((storage.join(self.uri, self.settings.logs), self.settings.logs.rstrip("/") + "/"))
        places = {
            storage.join(root, entry): prefix + entry
            for root, prefix in roots
            for entry in storage.children(root)
            if header_key(stem(entry)) == header_key(table.name) and entry[0] not in "._~"
        }
        if path:
            places.setdefault(storage.join(self.uri, path), path.rstrip("/"))
        return list(places.items())

    def strays(self) -> list[tuple[str, str]]:
        """Entries that are named nearly like a table and are not read, each with that table."""
        known = {header_key(name): name for name in (*tables.BY_NAME, *(table.name for table in tables.FOR_MARGIN))}
        mapped = {
            os.path.normpath(table.path).split(os.sep)[0] for table in self.settings.tables.values() if table.path
        }
        strays = []
        for entry in storage.children(self.uri):
            key = header_key(stem(entry))
            if entry.lower().endswith(".zip") and known.get(key) in tables.BY_NAME:
                if all(source.file.name != entry for source in self.sources(tables.BY_NAME[known[key]]) or ()):
                    strays.append((entry, known[key]))
            elif key not in known and entry not in mapped and not is_bystander(entry):
                close = difflib.get_close_matches(header_key(entry.partition(".")[0]), known, n=1, cutoff=0.8)
                strays += [(entry, known[near]) for near in close]
        return strays


def source_of(settings: VenueSettings, file: File, table: Table) -> Source:
    return _sources_of(settings, [file], table)[0]


def _sources_of(settings: VenueSettings, files: list[File], table: Table) -> list[Source]:
    own_options, imported_options = settings.read_options(table.name), ReadOptions()
    hint = f'with {{key}} = "{{value}}" under [tables.{table.name}] in venue.toml'
    stride = math.ceil(len(files) / limits.SCREENED_FILES)
    sources = []
    for number, file in enumerate(files):
        options = imported_options if file.name.endswith(IMPORTED) else own_options
        screened = number % stride == 0 or file.size >= limits.SCREENED_BYTES
        sources.append(Source(file, table, options, settings.timezone, hint, screened))
    return sources


def _without_archives(listed: dict[str, list[File]]) -> dict[str, list[File]]:
    """Beside other files of its table, a zip is what they were unpacked from."""
    unpacked = {name: files for name, files in listed.items() if not name.lower().endswith(".zip")}
    if len(unpacked) == len(listed) or all(_is_bare_header(file) for files in unpacked.values() for file in files):
        return listed
    return unpacked


def _without_copies(places: list[str], listed: dict[str, list[File]]) -> list[str]:
    """The places that hold a table, less any packed copy."""
    files = [file for name in places for file in listed[name] if file.name == name]
    return [file.name for file in without_packed_twins(files)] if len(files) == len(places) else places


def _adds_no_rows_of_its_own(file: File) -> bool:
    return file.name.endswith(IMPORTED) or _is_bare_header(file)


def _is_bare_header(file: File) -> bool:
    return file.size < 1000 and file.name.endswith(".csv") and len(file.read().strip().splitlines()) == 1
