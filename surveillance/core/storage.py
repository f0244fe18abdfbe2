"""Files on a disk or in S3, behind one interface."""

import hashlib
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any

from surveillance.core.errors import refusal

S3 = "s3://"


@dataclass(frozen=True)
class DeltaPart:
    """What a Delta table's log says of one of its files."""

    version: int  # of the table, when it was read
    partitions: tuple[tuple[str, str | None], ...] = ()  # columns that the file leaves out, with their values
    names: tuple[tuple[str, str], ...] = ()  # each column as the file names it and as the table does, if they differ
    deleted_rows: bytes = field(default=b"", repr=False)  # a bit for each row, if any is deleted


@dataclass(frozen=True)
class File:
    uri: str
    name: str  # as messages and the manifest give it
    size: int
    modified: int
    content: bytes | None = field(default=None, repr=False, compare=False)  # if held, `uri` is not visited
    delta: DeltaPart | None = field(default=None, compare=False)

    @property
    def is_remote(self) -> bool:
        return self.uri.startswith(S3)

    @property
    def is_small(self) -> bool:
        """So small that reading it in parts would cost more than reading it whole."""
        return self.size <= (8 << 20 if self.is_remote else 1 << 20)

    def open(self) -> Any:
        """A seekable Arrow stream."""
        import pyarrow as pa

        if self.content is not None:
            return pa.BufferReader(self.content)
        with reachable(self.name):
            if self.is_remote:
                return s3().open_input_file(self.uri.removeprefix(S3))
            return pa.OSFile(os.fsencode(self.uri))

    def fetched(self) -> "File":
        """With its content held, if it is small."""
        return replace(self, content=self.read()) if self.is_small else self

    def read(self) -> bytes:
        if self.content is not None:
            return self.content
        with self.open() as stream, reachable(self.name):
            return bytes(stream.read())

    def sha256(self) -> str:
        if self.content is not None:
            return hashlib.sha256(self.content).hexdigest()
        digest = hashlib.sha256()
        with self.open() as stream, reachable(self.name):
            while block := stream.read_buffer(8 << 20 if self.is_remote else 1 << 20):
                digest.update(block)
        return digest.hexdigest()

    def require_unchanged(self) -> None:
        if find(self.uri, self.name) != self:
            raise refusal(self.name, "changed while it was being read", "Run again when it is complete")


@contextmanager
def reachable(name: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        remedy = "Check the path and the right to read it (for S3, the AWS credentials, region and endpoint)"
        raise refusal(name, f"cannot be read ({error.strerror or error})", remedy) from error


def s3() -> Any:
    settings = ("AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL", "AWS_REGION", "AWS_DEFAULT_REGION", "AWS_ACCESS_KEY_ID")
    return _s3_client(*map(os.environ.get, settings))


@cache
def _s3_client(
    s3_endpoint: str | None, endpoint: str | None, region: str | None, default_region: str | None, key: str | None
) -> Any:
    from pyarrow.fs import S3FileSystem

    return S3FileSystem(
        endpoint_override=s3_endpoint or endpoint,
        region=region or default_region,
        access_key=key,
        secret_key=os.environ.get("AWS_SECRET_ACCESS_KEY", "") if key else None,
        session_token=os.environ.get("AWS_SESSION_TOKEN") if key else None,
    )


def absolute(place: str | os.PathLike[str]) -> str:
    text = os.fspath(place)
    return text.rstrip("/") if text.startswith(S3) else os.path.abspath(os.path.expanduser(text))


def join(folder: str, name: str) -> str:
    if name.startswith((S3, "~")) or os.path.isabs(name):
        return absolute(name)
    return f"{folder}/{name.strip('/')}" if folder.startswith(S3) else os.path.normpath(os.path.join(folder, name))


def find(uri: str, name: str) -> File | None:
    """The file at `uri`, or None if there is none or it is a folder."""
    with reachable(name):
        if uri.startswith(S3):
            info = s3().get_file_info(uri.removeprefix(S3))
            return _s3_file(info, name) if info.is_file else None
        if os.path.isdir(uri) or not os.path.lexists(uri):
            return None
        status = os.stat(uri)
        # In an ASCII locale a name arrives with its bytes escaped, which no table could hold.
        return File(
            uri, name.encode(errors="surrogateescape").decode(errors="replace"), status.st_size, status.st_mtime_ns
        )


def require(place: str | os.PathLike[str]) -> File:
    file = find(absolute(place), os.fspath(place))
    if file is None:
        raise refusal(os.fspath(place), "there is no such file", "Check the path")
    return file


def _s3_file(info: Any, name: str) -> File:
    # A listing gives milliseconds where a look-up gives seconds.
    return File(S3 + info.path, name, info.size, info.mtime_ns // 10**9)


def children(folder: str) -> list[str]:
    with reachable(folder):
        if folder.startswith(S3):
            return sorted(info.base_name for info in _s3_listing(folder, recursive=False))
        return sorted(os.listdir(folder))


def _s3_listing(folder: str, recursive: bool) -> Any:
    from pyarrow.fs import FileSelector

    return s3().get_file_info(FileSelector(folder.removeprefix(S3), recursive=recursive))


def walk(folder: str, name: str) -> list[File]:
    """Every file at any depth under `folder`, by path, each named `name`/its path below."""
    with reachable(name):
        if folder.startswith(S3):
            skip = len(folder) - len(S3)
            files = [_s3_file(info, name + info.path[skip:]) for info in _s3_listing(folder, True) if info.is_file]
        else:
            files = list(_walk_disk(Path(folder), name, frozenset()))
    return sorted(files, key=lambda file: file.name)


def _walk_disk(folder: Path, name: str, above: frozenset[Path]) -> Iterator[File]:
    real = folder.resolve()
    if real in above:  # a link back to a folder that holds it
        return
    for entry in os.scandir(folder):
        if entry.is_dir():
            yield from _walk_disk(Path(entry.path), f"{name}/{entry.name}", above | {real})
        elif file := find(entry.path, f"{name}/{entry.name}"):
            yield file
