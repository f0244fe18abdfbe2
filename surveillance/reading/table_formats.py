"""Folders in which a log says which files and rows are current: Delta, Iceberg and Hudi.

Their old files stay beside the new ones, so reading them as loose files would count deleted rows.
"""

import os
import re
from dataclasses import replace
from typing import Any
from urllib.parse import unquote, urlsplit

import numpy as np
import pyarrow as pa

from surveillance.core import storage
from surveillance.core.errors import refusal
from surveillance.core.storage import DeltaPart, File

_DELTA_LOG = "_delta_log"
_MARKS = {
    "Hudi": re.compile(r"(^|/)\.hoodie(/|_partition_metadata)"),
    "Iceberg": re.compile(r"(^|/)metadata/([^/]*\.metadata\.json(\.gz)?|version-hint\.text|snap-[^/]*\.avro)$"),
}
# Features that change how the data files are read, and that are either applied here or change nothing.
_READER_FEATURES = {
    "columnMapping",
    "deletionVectors",
    "timestampNtz",
    "typeWidening",
    "v2Checkpoint",
    "vacuumProtocolCheck",
    "variantType",
}


def current_files(uri: str, name: str, files: list[File]) -> list[File]:
    """`files`, which are all that is under `uri`, with each Delta table cut down to its current version."""
    if root := _enclosing_delta_table(uri):
        return _delta_files(root, uri, name, files, None)
    marker = f"/{_DELTA_LOG}/"
    roots = {file.uri.partition(marker)[0]: file.name.partition(marker)[0] for file in files if marker in file.name}
    loose = [file for file in files if not any(file.uri.startswith(f"{root}/") for root in roots)]
    _refuse_other_formats(uri, name, loose)
    tabled = [file for root in roots for file in _delta_files(root, root, roots[root], files, None)]
    return sorted(loose + tabled, key=lambda file: file.name)


def delta_files(uri: str, name: str, version: int | None = None) -> list[File]:
    """The data files of a Delta table, at its current version or at an earlier one."""
    return _delta_files(uri, uri, name, storage.walk(uri, name), version)


def _above_partitions(uri: str) -> str:
    while "=" in os.path.basename(uri):
        uri = os.path.dirname(uri)
    return uri


def _enclosing_delta_table(uri: str) -> str | None:
    root = _above_partitions(uri)
    return root if root != uri and storage.is_folder(f"{root}/{_DELTA_LOG}") else None


def _refuse_other_formats(uri: str, name: str, files: list[File]) -> None:
    paths = [file.name[len(name) :] for file in files]
    above, last = os.path.split(_above_partitions(uri))
    if last == "data" and storage.is_folder(f"{above}/metadata"):  # the path names an Iceberg table's data alone
        paths += [f"metadata/{entry}" for entry in storage.children(f"{above}/metadata")]
    for form, mark in _MARKS.items():
        if any(map(mark.search, paths)):
            problem = f"is an Apache {form} table, whose files may hold deleted rows"
            raise refusal(name, problem, "Export its current snapshot as plain Parquet or as a Delta table")


def _delta_files(root: str, folder: str, name: str, listing: list[File], version: int | None) -> list[File]:
    try:
        from deltalake import DeltaTable
        from deltalake.exceptions import DeltaError
    except ImportError:
        remedy = "Install it with: pip install 'dealer-surveillance[delta]'"
        raise refusal(name, "is a Delta table, which needs the deltalake library", remedy) from None

    try:
        table = DeltaTable(root, version, _storage_options() if root.startswith(storage.S3) else None)
        parts = _parts(table, root, name)
    except (DeltaError, OSError) as error:
        storage.raise_if_remote(name, error)
        detail = " ".join(str(error).split())[:200]
        raise refusal(name, f"is a Delta table whose log cannot be read ({detail})", "Copy it again, whole") from error
    by_uri = {file.uri: file for file in listing}
    files = []
    for uri in sorted(uri for uri in parts if root == folder or uri.startswith(f"{folder}/")):
        if uri not in by_uri:
            problem = f"is a Delta table whose version {table.version()} needs {uri}, which is not in its folder"
            raise refusal(name, problem, "Copy the table again, whole; a shallow clone needs a deep one")
        files.append(replace(by_uri[uri], delta=parts[uri]))
    return files or _last_log_entry(table.version(), root, listing)


def _storage_options() -> dict[str, str]:
    """So that the library reads the log from the store that the files are read from."""
    options = {}
    if endpoint := storage.s3_endpoint():
        options["AWS_ENDPOINT_URL"] = endpoint
        options["AWS_ALLOW_HTTP"] = str(endpoint.startswith("http://")).lower()
    if region := storage.s3_region():
        options["AWS_REGION"] = region
    return options


def _parts(table: Any, root: str, name: str) -> dict[str, DeltaPart]:
    features = {feature.removesuffix("-preview") for feature in table.protocol().reader_features or ()}
    if unknown := features - _READER_FEATURES:
        problem = f"is a Delta table that uses {', '.join(sorted(unknown))}, which is not supported"
        raise refusal(name, problem, "Export its current version as plain Parquet")
    fields = table.schema().fields
    stored_as = [(field.metadata.get("delta.columnMapping.physicalName"), field.name) for field in fields]
    names = tuple((stored, shown) for stored, shown in stored_as if stored)
    deleted = _deleted_rows(table) if "deletionVectors" in features else {}
    actions = pa.table(table.get_add_actions(flatten=True))
    wanted = [column for column in actions.column_names if column == "path" or column.startswith("partition.")]
    parts = {}
    for action in actions.select(wanted).to_pylist():
        # A column that was added after a file was written is blank in it, like a partition with no value.
        values = {field.name: action.get(f"partition.{field.name}") for field in fields}
        partitions = tuple((column, None if value is None else str(value)) for column, value in values.items())
        uri = _uri_of(action["path"], root)
        parts[uri] = DeltaPart(table.version(), partitions, names, deleted.pop(os.path.basename(uri), b""))
    if deleted:
        problem = f"is a Delta table that deletes rows from {min(deleted)}, which is not among its files"
        raise refusal(name, problem, "Export its current version as plain Parquet")
    return parts


def _uri_of(path: str, root: str) -> str:
    """The log gives a URI, which is usually relative to the table."""
    parts = urlsplit(path)
    if parts.scheme in ("s3", "s3a"):
        return f"{storage.S3}{parts.netloc}{unquote(parts.path)}"
    if parts.scheme == "file" or path.startswith("/"):
        return unquote(parts.path)
    return f"{root}/{unquote(path)}"


def _deleted_rows(table: Any) -> dict[str, bytes]:
    """By the last part of each file's name, which writers make unique."""
    deleted = {}
    for batch in pa.RecordBatchReader.from_stream(table.deletion_vectors()):
        for path, kept in zip(batch["filepath"].to_pylist(), batch["selection_vector"], strict=True):
            mask = ~kept.values.to_numpy(zero_copy_only=False)
            deleted[unquote(os.path.basename(path))] = np.packbits(mask).tobytes()
    return deleted


def _last_log_entry(version: int, root: str, listing: list[File]) -> list[File]:
    """A table with no data file says that nothing happened. The entry that left it so is the record of that."""
    entries = [file for file in listing if file.uri == f"{root}/{_DELTA_LOG}/{version:020}.json"]
    return [replace(file, delta=DeltaPart(version, is_log_entry=True)) for file in entries]


def deleted_among(file: File, first_row: int, count: int) -> Any:
    """A mask of which of `count` rows, from the row numbered `first_row`, are deleted. None if the file has none."""
    if not (file.delta and file.delta.deleted_rows):
        return None
    start = first_row - 1
    bits = np.frombuffer(file.delta.deleted_rows[start // 8 : (start + count) // 8 + 1], np.uint8)
    mask = np.zeros(count, bool)
    known = np.unpackbits(bits)[start % 8 :][:count]
    mask[: len(known)] = known
    return mask
