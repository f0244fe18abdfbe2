"""What has been imported already. The landed files' names are the only record, so deleting them undoes it."""

import hashlib
import json
import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from pathlib import Path

from surveillance.importers.job import Feed, Job
from surveillance.reading.context import Context, Source
from surveillance.reading.encodings import unpacked

_NUMBER = re.compile(r"[^.]+\.(\d+)\.")
_NAME = re.compile(r"[^.]+\.\d+\.([0-9a-f]+)-([0-9a-f]+)-([0-9a-f]+)\.")


@dataclass(frozen=True)
class Receipt:
    content: str  # a digest of the unpacked bytes
    length: int
    options: str  # a digest

    def file_name(self, day: str, number: int, ending: str) -> str:
        """A name that sorts by day and then by import, which keeps the order of rows with equal times."""
        return f"{day}.{number:06}.{self.content}-{self.length:x}-{self.options}{ending}"

    @classmethod
    def of(cls, path: Path) -> "Receipt | None":
        match = _NAME.match(path.name)
        return cls(match[1], int(match[2], 16), match[3]) if match else None


def next_number(landed: Iterable[Path]) -> int:
    return 1 + max((int(match[1]) for path in landed if (match := _NUMBER.match(path.name))), default=0)


def examined(job: Job, form: str, feed: Feed, earlier: Collection[Receipt]) -> tuple[Receipt, set[Receipt]]:
    """The feed's receipt, and the earlier ones for the same content or for a start of it, as of a log that grew."""
    digest, length = hashlib.sha256(feed.given_by_name.encode()), 0
    stops = sorted({receipt.length for receipt in earlier}, reverse=True)
    starts = set()
    for file in feed.files:
        job.advance(file, 0)
        for block in unpacked(Context(Source(file, job.table)), 1 << 20):
            while stops and stops[-1] <= length + len(block):
                head, block = block[: stops[-1] - length], block[stops[-1] - length :]
                digest.update(head)
                length = stops.pop()
                starts.add((digest.hexdigest()[:16], length))
            digest.update(block)
            length += len(block)
    receipt = Receipt(digest.hexdigest()[:16], length, _options_digest(job, form))
    return receipt, {other for other in earlier if (other.content, other.length) in starts}


def _options_digest(job: Job, form: str) -> str:
    settings = job.folder.settings
    venue = [settings.timezone, settings.read_options(job.table.name).model_dump(exclude_defaults=True)]
    read = job.options().model_dump(exclude_unset=True)
    given: list[object] = [read, job.primary, job.sizes, job.date, job.names.renamed]
    if job.dialect or job.filtered:  # only then, so that the receipts of earlier releases still match
        given += [job.dialect, job.filtered]
    text = json.dumps([form, given, venue if form == "csv" else None], sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()[:6]
