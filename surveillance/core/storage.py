"""Files on a disk or in S3, behind one interface."""

import hashlib
import io
import os
import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar

from surveillance.core.errors import Fault, Unreachable, refusal

S3 = "s3://"
RETRY_WAITS = (0.2, 1.0)  # seconds, beyond the client's own quick retries
_TINY = 64 << 10
# As Arrow's client and deltalake's word a failure that may pass.
_OUTAGE = re.compile(
    r"AWS Error (SLOW_DOWN|SERVICE_UNAVAILABLE|INTERNAL_FAILURE|NETWORK_CONNECTION|REQUEST_TIMEOUT|THROTTLING)"
    r"|HTTP status (5\d\d|429)|status code: (5\d\d|429)|error sending request"
)
_ACCESS_REMEDY = "Check the path and the right to read it (for S3, the AWS credentials, region and endpoint)"
Result = TypeVar("Result")


@dataclass(frozen=True)
class DeltaPart:
    """What a Delta table's log says of one of its files."""

    version: int  # of the table, when it was read
    partitions: tuple[tuple[str, str | None], ...] = ()  # columns that the file leaves out, with their values
    names: tuple[tuple[str, str], ...] = ()  # each column as the file names it and as the table does, if they differ
    deleted_rows: bytes = field(default=b"", repr=False)  # a bit for each row, if any is deleted
    is_log_entry: bool = False  # and so no data file: it stands for a table that has none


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
            if not self.is_remote:
                return pa.OSFile(os.fsencode(self.uri))
            return pa.BufferReader(self.read()) if self.size <= _TINY else self._opened_in_s3()

    def _opened_in_s3(self) -> Any:
        return retried(partial(s3().open_input_file, self.uri.removeprefix(S3)))

    def reader(self) -> Any:
        """A seekable stream for one thread, in which each read outlasts a passing failure."""
        if self.content is not None or not self.is_remote:
            return self.open()
        with reachable(self.name):
            return _RetryingReader(self._opened_in_s3(), self.name)

    def fetched(self) -> "File":
        """With its content held, if it is small."""
        return replace(self, content=self.read()) if self.is_small else self

    def read(self) -> bytes:
        if self.content is not None:
            return self.content
        with self.reader() as stream, reachable(self.name):
            return bytes(stream.read())

    def sha256(self) -> str:
        if self.content is not None:
            return hashlib.sha256(self.content).hexdigest()
        digest = hashlib.sha256()
        with self.reader() as stream, reachable(self.name):
            while block := stream.read(8 << 20 if self.is_remote else 1 << 20):
                digest.update(block)
        return digest.hexdigest()

    def require_unchanged(self) -> None:
        if find(self.uri, self.name) != self:
            raise refusal(self.name, "changed while it was being read", "Run again when it is complete")


class _RetryingReader(io.RawIOBase):
    """Arrow's client does not retry a read that is shorter than the body of the error that answers it."""

    def __init__(self, stream: Any, name: str) -> None:
        self._stream = stream
        self._name = name

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def tell(self) -> int:
        return int(self._stream.tell())

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        return int(self._stream.seek(offset, whence))

    def read(self, size: int = -1) -> bytes:
        start, left = self.tell(), self._stream.size() - self.tell()
        with reachable(self._name):
            block: bytes = retried(partial(self._stream.read_at, left if size < 0 else min(size, left), start))
        self.seek(start + len(block))
        return block

    def close(self) -> None:
        self._stream.close()
        super().close()


def retried(request: Callable[[], Result]) -> Result:
    for wait in RETRY_WAITS:
        try:
            return request()
        except OSError as error:
            if not _OUTAGE.search(str(error)):
                raise
        time.sleep(wait)
    return request()


def raise_if_remote(name: str, error: Exception) -> None:
    """Blame the store for an error that is the store's, so that a sound file is never called damaged."""
    if _OUTAGE.search(str(error)):
        problem = f"cannot be read, because S3 is not answering ({' '.join(str(error).split())[:300]})"
        remedy = "Check the endpoint, and run again when it is back; a review keeps its finished days"
        raise Unreachable([Fault(name, "", problem, remedy)]) from error
    if "AWS Error" in str(error):
        raise refusal(name, f"cannot be read ({error})", _ACCESS_REMEDY) from error


@contextmanager
def reachable(name: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise_if_remote(name, error)
        raise refusal(name, f"cannot be read ({error.strerror or error})", _ACCESS_REMEDY) from error


def s3_endpoint() -> str | None:
    return os.environ.get("AWS_ENDPOINT_URL_S3") or os.environ.get("AWS_ENDPOINT_URL")


def s3_region() -> str | None:
    return os.environ.get("AWS_REGION") or os.environ.get("AWS_DEFAULT_REGION")


def s3() -> Any:
    return _s3_client(s3_endpoint(), s3_region(), os.environ.get("AWS_ACCESS_KEY_ID"))


@cache
def _s3_client(endpoint: str | None, region: str | None, key: str | None) -> Any:
    from pyarrow.fs import S3FileSystem

    return S3FileSystem(
        endpoint_override=endpoint,
        region=region,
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
            info = _s3_info(uri)
            return _s3_file(info, name) if info.is_file else None
        if os.path.isdir(uri) or not os.path.lexists(uri):
            return None
        status = os.stat(uri)
        # In an ASCII locale a name arrives with its bytes escaped, which no table could hold.
        return File(
            uri, name.encode(errors="surrogateescape").decode(errors="replace"), status.st_size, status.st_mtime_ns
        )


def is_folder(uri: str) -> bool:
    with reachable(uri):
        return has_keys_below(uri) if uri.startswith(S3) else os.path.isdir(uri)


def has_keys_below(uri: str) -> bool:
    """In S3 one name may be both an object and a folder."""
    with reachable(uri):
        return bool(_s3_listing(uri, recursive=False, allow_not_found=True))


def _s3_info(uri: str) -> Any:
    return retried(partial(s3().get_file_info, uri.removeprefix(S3)))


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


def _s3_listing(folder: str, recursive: bool, allow_not_found: bool = False) -> Any:
    from pyarrow.fs import FileSelector

    selector = FileSelector(folder.removeprefix(S3), allow_not_found, recursive)
    return retried(partial(s3().get_file_info, selector))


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
