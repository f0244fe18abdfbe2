"""Writing a review's folder: its tables first and its manifest last."""

from collections.abc import Mapping
from pathlib import Path

import polars as pl

from surveillance.core.folders import link_or_copy
from surveillance.core.parquet_writer import write_table
from surveillance.results import manifest as manifests
from surveillance.results.saved import INPUTS, table_files


def save_tables(
    folder: Path, daily: Mapping[str, Path], findings: Mapping[str, pl.DataFrame], inputs: Mapping[str, pl.DataFrame]
) -> dict[str, bytes]:
    """The `daily` tables are Parquet files already. Returns every table's bytes, which a Review holds."""
    for name, path in daily.items():
        if name not in findings:
            link_or_copy(path, folder / f"{name}.parquet")
    for name, frame in findings.items():
        write_table(folder / f"{name}.parquet", frame)
    for name, frame in inputs.items():
        write_table(folder / INPUTS / f"{name}.parquet", frame)
    return {name: path.read_bytes() for name, path in table_files(folder).items()}


def save_manifest(folder: Path, manifest: manifests.Manifest) -> None:
    """Adds to `manifest` the hash of every file that is now in the folder."""
    manifest["outputs"] = manifests.outputs_in(folder)
    (folder / manifests.FILE_NAME).write_bytes(manifests.encoded(manifest))
