"""The warnings of past imports, kept in the venue so that its reviews repeat them.

A warning is about some landed files, and lapses when they are replaced or deleted.
"""

from collections.abc import Iterable
from datetime import date
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ValidationError

from surveillance.core import storage
from surveillance.core.errors import refusal
from surveillance.core.storage import File
from surveillance.importers import receipts
from surveillance.importers.daily import UNDATED, day_of
from surveillance.importers.staging import WARNINGS, Stage
from surveillance.reading import journal
from surveillance.venue.folder import VenueFolder

FOLDER = ".warnings"


class StoredWarning(BaseModel):
    text: str
    files: list[str]  # paths in the venue
    unless: dict[str, bool] = {}  # it is silent while venue.toml has these settings


class _Stored(BaseModel):
    format_version: Literal[1] = 1
    warnings: list[StoredWarning]


def about(stage: Stage, files: Iterable[Path], texts: Iterable[str], **unless: bool) -> list[StoredWarning]:
    """Warnings about files that are arriving."""
    paths = [path.relative_to(stage.new).as_posix() for path in files]
    return [StoredWarning(text=text, files=paths, unless=unless) for text in dict.fromkeys(texts) if paths]


def keep(stage: Stage, warnings: list[StoredWarning]) -> None:
    """Stage this import's warnings, and the removal of those that have lapsed."""
    earlier = stage.landed(FOLDER, f"*{WARNINGS}")
    for path in earlier:
        files = {stage.venue / name for warning in _read(storage.require(path)) for name in warning.files}
        if not any(file.exists() for file in files - stage.leaving):
            stage.leaving.add(path)
    if warnings:
        path = stage.new / FOLDER / f"{UNDATED}.{receipts.next_number(earlier):06}{WARNINGS}"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(_Stored(warnings=warnings).model_dump_json(indent=1), encoding="utf-8")


def warnings_for(folder: VenueFolder, first: date | None = None, last: date | None = None) -> list[str]:
    """What the imports warned of, in the rows that are still in the venue and lie in the period."""
    if FOLDER not in storage.children(folder.uri):
        return []
    uri = storage.join(folder.uri, FOLDER)
    files = [file for file in journal.owned(uri, storage.walk(uri, FOLDER)) if file.name.endswith(WARNINGS)]
    leaving = set(journal.disowned(folder.uri))

    def is_in_force(name: str) -> bool:
        day = day_of(Path(name))
        if day != UNDATED and not str(first or date.min) <= day <= str(last or date.max):
            return False
        return name not in leaving and storage.find(storage.join(folder.uri, name), name) is not None

    def is_silenced(warning: StoredWarning) -> bool:
        settings = warning.unless.items()
        return bool(settings) and all(getattr(folder.settings, name, None) == value for name, value in settings)

    texts = [
        f"From an import: {warning.text}"
        for file in files
        for warning in _read(file)
        if not is_silenced(warning) and any(map(is_in_force, warning.files))
    ]
    return list(dict.fromkeys(texts))


def _read(file: File) -> list[StoredWarning]:
    try:
        return _Stored.model_validate_json(file.read()).warnings
    except ValidationError:
        remedy = "Restore it, upgrade this program, or delete it and import those files again with --replace"
        raise refusal(file.name, "is damaged, or is from a later release", remedy) from None
