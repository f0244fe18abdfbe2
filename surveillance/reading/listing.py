"""Which of a folder's files hold a table's rows, and in what format."""

import hashlib
import os
import re

from surveillance.core import storage
from surveillance.core.errors import Faults, refusal
from surveillance.core.folders import is_stray
from surveillance.core.storage import File
from surveillance.reading import journal, packing, table_formats

_PACKED = "|".join(map(re.escape, packing.ENDINGS))
_EXTENSION = re.compile(rf"(\.(parquet|pq|xlsx|xlsm|zip)|\.(csv|tsv|txt|psv)({_PACKED})?)$", re.IGNORECASE)
_BYSTANDERS = re.compile(
    r"""
    (^|/)[._~][^/=]*(/|$)                                      # hidden, or a writer's own, like _SUCCESS
    | (^|/)(readme[^/]*|licen[cs]e(\.txt|\.md)?|schema\.ini)$
    | _\$folder\$$                                             # Hadoop's marker of a folder in S3
    | \.(crc|md5|sha1|sha256|sha512|done|metadata)$ | \.\w+\.(asc|sig)$   # beside a file, and about it
    | (^|/)((md5|sha\d+)sums?|checksums?)(\.txt)?$
    | :zone\.identifier$                                       # Windows' mark of a download
    | manifest(\.json)?$ | (^|/|[0-9a-f]{12}-)manifest\.csv$   # a warehouse's list of what it unloaded
    | (^|/)(metadata|condition)\.json$ | (^|/|\.)symbology\.(json|csv)$   # in a Databento download
    """,
    re.IGNORECASE | re.VERBOSE,
)


def stem(name: str) -> str:
    """The name without its extension, if that is one that tables have."""
    return _EXTENSION.sub("", name)


def is_bystander(path: str) -> bool:
    """True of a path below a table's folder that holds no rows: a marker, a note, a checksum or a support file."""
    return is_stray(path) or bool(_BYSTANDERS.search(path))


def files_in(uri: str, name: str) -> list[File]:
    """The one file at `uri`, or those in the folder that hold rows, each row once."""
    file = storage.find(uri, name)
    if file and not (file.is_remote and file.size == 0 and storage.has_keys_below(uri)):
        return [file]
    listing = table_formats.current_files(uri, name, storage.walk(uri, name))
    folders = {os.path.dirname(file.uri) for file in listing}
    files = []
    for file in listing:
        marks_a_folder = file.size == 0 and any(f"{folder}/".startswith(f"{file.uri}/") for folder in (uri, *folders))
        if file.delta or not (marks_a_folder or is_bystander(file.name[len(name) + 1 :])):
            files.append(file)
    return without_packed_twins(files)


def files_at(uri: str, name: str) -> list[File]:
    """The table's one file, or all of those in its folder. None that may hold rows is passed over in silence."""
    files, faults = files_in(uri, name), Faults()
    for file in files:
        if file.uri != uri and not _EXTENSION.search(file.name) and format_of(file) not in ("parquet", "nothing"):
            faults.add(file.name, "", "is not Parquet, CSV, TSV or xlsx", "Convert it, or move it out of the folder")
    faults.raise_any()
    return files if [file.uri for file in files] == [uri] else journal.owned(uri, files)


def without_packed_twins(files: list[File]) -> list[File]:
    """One of day.csv and day.csv.gz. If they differ, there is no telling which is right."""
    by_name: dict[str, File] = {}
    names = {file.uri for file in files}
    for file in sorted(files, key=lambda file: file.uri.lower().endswith(packing.ENDINGS)):
        first = by_name.setdefault(_unpacked_name(file.uri, names), file)
        if first is not file and _unpacked_digest(first) != _unpacked_digest(file):
            problem = f"is named as a packed copy of {first.name}, but their contents differ"
            raise refusal(file.name, problem, "Remove the stale one, or rename one if both are to be read")
    kept = {file.uri for file in by_name.values()}
    return [file for file in files if file.uri in kept]


def _unpacked_name(uri: str, names: set[str]) -> str:
    bare = re.sub(rf"({_PACKED})$", "", uri, flags=re.IGNORECASE)
    return f"{bare}.csv" if bare != uri and f"{bare}.csv" in names else bare  # day.zip holds day.csv


def _unpacked_digest(file: File) -> bytes:
    digest = hashlib.sha256()
    with packing.unpacking(file) as (stream, _):
        while block := stream.read(1 << 20):
            digest.update(block)
    return digest.digest()


def format_of(file: File) -> str:
    if file.delta and file.delta.is_log_entry:
        return "nothing"
    if file.name.lower().endswith((".parquet", ".pq")):
        return "parquet"
    with file.reader() as stream:
        magic = stream.read(6)
    if magic.startswith(b"\xd0\xcf\x11\xe0"):
        raise refusal(file.name, "is an old or a password-protected workbook", "Save it as a plain .xlsx or CSV")
    if magic == b"ARROW1" or magic.startswith(b"Obj\x01") or file.name.lower().endswith(".orc"):
        raise refusal(file.name, "is an Arrow, Avro or ORC file", "Convert it to Parquet")
    if file.name.lower().endswith((".xlsx", ".xlsm")) or (magic.startswith(packing.ZIP) and packing.is_workbook(file)):
        return "workbook"
    return "parquet" if magic.startswith(b"PAR1") else "text"
