"""Results of earlier work, each stored under a hash of all that it depends on."""

import hashlib
import io
import json
import zipfile
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import polars as pl
import pyarrow as pa

from surveillance.core.errors import InputError
from surveillance.core.folders import Workspace, flush, link_or_copy
from surveillance.core.parquet_writer import to_arrow
from surveillance.core.resources import PACKAGE
from surveillance.results import manifest as manifests
from surveillance.results.saved import intact_manifest

FOLDER = "workings"
_NOTES = "notes.json"


@cache
def code_version() -> str:
    """A hash of the code and the libraries that turn files into daily facts."""
    digest = hashlib.sha256(json.dumps(manifests.versions()).encode())
    for pattern in ("core/*.py", "reading/*.py", "venue/*.py", "measure/**/*.py", "engine/*.py"):
        for path in sorted(PACKAGE.glob(pattern)):
            digest.update(path.read_bytes())
    return digest.hexdigest()


def key_of(*parts: object) -> str:
    return hashlib.sha256(repr((code_version(), parts)).encode()).hexdigest()[:40]


def bundled(frames: Mapping[str, pl.DataFrame], notes: Any = None) -> bytes:
    content = io.BytesIO()
    options = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_NOTES), json.dumps(notes))
        for name, frame in frames.items():
            table, sink = to_arrow(frame.rechunk()), pa.BufferOutputStream()
            with pa.ipc.new_stream(sink, table.schema, options=options) as writer:
                writer.write_table(table)
            archive.writestr(zipfile.ZipInfo(name), sink.getvalue().to_pybytes())
    return content.getvalue()


def unbundled(path: Path, names: Iterable[str] | None = None) -> tuple[dict[str, pl.DataFrame], Any]:
    with zipfile.ZipFile(path) as archive:
        wanted = [name for name in archive.namelist() if name != _NOTES] if names is None else names
        return {name: pl.read_ipc_stream(archive.read(name)) for name in wanted}, json.loads(archive.read(_NOTES))


class Cache:
    """Looks in what an interrupted run kept, then in the review that is being replaced."""

    def __init__(self, space: Workspace, earlier: Path | None) -> None:
        self.space, self._earlier = space, earlier
        self._hashes: dict[str, str] = {}
        self._used: dict[str, Path] = {}
        with suppress(InputError):
            if earlier:
                self._hashes = {output["name"]: output["sha256"] for output in intact_manifest(earlier)["outputs"]}

    def find(self, name: str) -> Path | None:
        if name in self._used:
            return self._used[name]
        path = self.space.kept / name
        if not _is_whole(path):
            path = (self._earlier or self.space.kept) / FOLDER / name
            if not path.is_file() or self._hashes.get(f"{FOLDER}/{name}") != manifests.sha256_of(path):
                return None
        self._used[name] = path
        return path

    def put(self, name: str, content: bytes) -> Path:
        path = self._used[name] = self.space.kept / name
        path.unlink(missing_ok=True)
        path.write_bytes(content)  # one that a crash cuts short fails its checksums, and is not reused
        return path

    def adopt(self, name: str, draft: Path) -> Path:
        flush(draft)
        path = self._used[name] = draft.replace(self.space.kept / name)
        return path

    def save(self) -> None:
        """Put all that this run used into the new review."""
        for name, path in self._used.items():
            link_or_copy(path, self.space.new / FOLDER / name)


def _is_whole(path: Path) -> bool:
    if path.suffix != ".zip":
        return path.is_file()
    try:
        with zipfile.ZipFile(path) as archive:
            return archive.testzip() is None
    except (OSError, zipfile.BadZipFile):
        return False
