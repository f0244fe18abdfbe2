"""Files that join a venue, and files that leave it, all in one step.

The journal lists files that readers pass over and that the next import deletes. It names the new files while they
are moved in, and then the old ones: that one rewrite is the commit. So a kill leaves all or nothing.
"""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

from surveillance.core import folders
from surveillance.reading import journal
from surveillance.venue.folder import IMPORTED

EVENTS = ".imported.events"  # the ending of the files that FIX tables are rebuilt from


@dataclass
class Stage:
    venue: Path
    new: Path  # laid out like the venue
    scratch: Path
    leaving: set[Path] = field(default_factory=set)

    def landed(self, folder: str, pattern: str = f"*{IMPORTED}") -> list[Path]:
        """The venue's imported files that are staying."""
        return sorted(set((self.venue / folder).glob(pattern)) - self.leaving)

    def arriving(self, pattern: str = "**/*.imported.*") -> list[Path]:
        return sorted(self.new.glob(pattern))


@contextmanager
def staged(venue: Path) -> Iterator[Stage]:
    folders.require_outside_reviews(venue, itself=True)
    work = venue / ".import.partial"
    with folders.exclusive(venue / "import"):
        _tidy(venue, work)
        try:
            stage = Stage(venue, work / "new", work / "scratch")
            yield stage
            _commit(stage)
        finally:
            _tidy(venue, work)


def _commit(stage: Stage) -> None:
    arriving = [path.relative_to(stage.new) for path in stage.arriving()]
    leaving = [path.relative_to(stage.venue) for path in sorted(stage.leaving)]
    assert not any((stage.venue / path).exists() for path in arriving), "every import has a number of its own"
    if arriving or leaving:
        _disown(stage, arriving)
        for path in arriving:
            folders.flush(stage.new / path)
            (stage.venue / path).parent.mkdir(parents=True, exist_ok=True)
            shutil.move(stage.new / path, stage.venue / path)  # a table's folder may be a link to another disk
        for folder in {path.parent for path in arriving}:
            folders.flush(stage.venue / folder)
        _disown(stage, leaving)


def _disown(stage: Stage, paths: list[Path]) -> None:
    stage.scratch.mkdir(parents=True, exist_ok=True)
    listing = "\n".join(path.as_posix() for path in paths)
    folders.write_whole(stage.venue / journal.JOURNAL, listing.encode(), drafts=stage.scratch)


def _tidy(venue: Path, work: Path) -> None:
    for path in map(Path, journal.disowned(str(venue))):
        # A venue may come from someone else, so its journal is trusted with nothing but imported files.
        if path.name.endswith((IMPORTED, EVENTS)) and not path.is_absolute() and ".." not in path.parts:
            (venue / path).unlink(missing_ok=True)
            with suppress(OSError):
                folders.flush((venue / path).parent)
                (venue / path).parent.rmdir()
    (venue / journal.JOURNAL).unlink(missing_ok=True)
    for draft in venue.glob(f".{journal.JOURNAL}.*.tmp"):  # where a killed import of an earlier release left them
        draft.unlink()
    shutil.rmtree(work, ignore_errors=True)
