"""A bundle: named tables and a few notes in one file. It is a zip of Arrow streams, whose checksums show damage."""

import io
import json
import zipfile
from collections.abc import Container, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl
import pyarrow as pa

from surveillance.core.parquet_writer import to_arrow

SUFFIX = ".zip"
_NOTES = "notes.json"


def bundled(frames: Mapping[str, pl.DataFrame], notes: Any = None) -> bytes:
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_NOTES), json.dumps(notes))
        for name, frame in frames.items():
            archive.writestr(zipfile.ZipInfo(name), _as_stream(frame))
    return content.getvalue()


def _as_stream(frame: pl.DataFrame) -> bytes:
    table = to_arrow(frame.rechunk())
    sink = pa.BufferOutputStream()
    options = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)
    with pa.ipc.new_stream(sink, table.schema, options=options) as writer:
        writer.write_table(table)
    return bytes(sink.getvalue())


@dataclass(frozen=True)
class Bundle:
    path: Path

    def table_names(self) -> list[str]:
        with zipfile.ZipFile(self.path) as archive:
            return [name for name in archive.namelist() if name != _NOTES]

    def table(self, name: str) -> pl.DataFrame:
        return pl.read_ipc_stream(self._content_of(name))

    def arrow_tables(self, names: Container[str]) -> dict[str, Any]:
        """Those of `names` that it holds."""
        options = pa.ipc.IpcReadOptions(use_threads=False)
        with zipfile.ZipFile(self.path) as archive:
            held = [name for name in archive.namelist() if name in names]
            return {name: pa.ipc.open_stream(archive.read(name), options=options).read_all() for name in held}

    def notes(self) -> Any:
        return json.loads(self._content_of(_NOTES))

    def _content_of(self, name: str) -> bytes:
        with zipfile.ZipFile(self.path) as archive:
            return archive.read(name)

    def is_whole(self) -> bool:
        try:
            with zipfile.ZipFile(self.path) as archive:
                return archive.testzip() is None
        except (OSError, zipfile.BadZipFile):
            return False
