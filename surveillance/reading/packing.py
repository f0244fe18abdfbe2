"""A file's bytes, out of whatever wrapper they are packed in."""

import bz2
import gzip
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pyarrow as pa

from surveillance.core import storage
from surveillance.core.errors import refusal
from surveillance.core.folders import is_stray
from surveillance.core.formatting import some
from surveillance.core.storage import File

ENDINGS = (".gz", ".zst", ".bz2", ".xz", ".zip")
ZIP = b"PK\x03\x04"
_DAMAGE = (EOFError, OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


@contextmanager
def unpacking(file: File) -> Iterator[tuple[Any, Any]]:
    """A stream of the unpacked bytes, and the stream of the file that it draws on."""
    with file.reader() as packed:
        try:
            yield _unwrapped(file, packed), packed
        except _DAMAGE as error:
            storage.raise_if_remote(file.name, error)
            raise refusal(file.name, f"is cut short or damaged ({error})", "Copy or export it again") from error


def _unwrapped(file: File, packed: Any) -> Any:
    magic = packed.read(10)
    packed.seek(0)
    if magic.startswith(b"\x1f\x8b"):
        return gzip.GzipFile(fileobj=packed, mode="rb")
    if magic.startswith(b"\x28\xb5\x2f\xfd"):
        return pa.CompressedInputStream(packed, "zstd")
    if magic.startswith(b"BZh") and magic[4:] == b"1AY&SY":
        return bz2.BZ2File(packed)
    if magic.startswith(b"\xfd7zXZ\0"):
        return lzma.LZMAFile(packed)
    if magic.startswith(ZIP) and not is_workbook(file):
        return _only_member(file, zipfile.ZipFile(packed))
    return packed


def is_workbook(file: File) -> bool:
    """True of a zip that is a workbook, or that is named as one."""
    if file.name.lower().endswith((".xlsx", ".xlsm")):
        return True
    try:
        with file.reader() as stream:
            return "[Content_Types].xml" in zipfile.ZipFile(stream).namelist()
    except _DAMAGE:
        return False


def _only_member(file: File, archive: zipfile.ZipFile) -> Any:
    names = [member.filename for member in archive.infolist() if not member.is_dir()]
    if "mimetype" in names:
        raise refusal(file.name, "is an OpenDocument file", "Save it as .xlsx or CSV")
    names = [name for name in names if not is_stray(name) and not name.startswith("__MACOSX/")]
    if len(names) != 1 or names[0].lower().endswith((".parquet", ".pq", ".xlsx", ".xlsm", ".xls", *ENDINGS)):
        raise refusal(file.name, f"is a zip of {some(names) or 'nothing'}, not of one text file", "Unpack it first")
    try:
        return archive.open(names[0])
    except RuntimeError as error:  # a password, or a method that Python lacks
        raise refusal(file.name, "is a zip that is locked, or packed in a rare way", "Unpack it first") from error
