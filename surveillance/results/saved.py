"""A saved review, as Polars frames."""

import hashlib
import os
from functools import cached_property
from pathlib import Path

import polars as pl

from surveillance.core.errors import refusal, suggestion
from surveillance.results import migration
from surveillance.results.manifest import FILE_NAME, Manifest, digest_of, read_manifest

INPUTS = "inputs"  # the folder of the reference tables as they were read


class Review:
    """The tables of one review. They are read when it is opened, so a later run into its folder leaves it as it is."""

    def __init__(self, folder: Path | None, manifest: Manifest, files: dict[str, bytes], days_reused: int = 0) -> None:
        self.folder = folder
        self.days_reused = days_reused  # by the run that returned it
        self.manifest = manifest
        self._files = files

    @property
    def table_names(self) -> list[str]:
        return sorted({*self._files, *self._added})

    @cached_property
    def _added(self) -> dict[str, pl.DataFrame]:
        """The tables that its format lacks."""
        return migration.added_tables() if self.manifest["format_version"] == 1 else {}

    def scan(self, name: str) -> pl.LazyFrame:
        if name not in self.table_names:
            raise refusal("review", f"has no table {name!r}", suggestion(name, self.table_names))
        if name not in self._files:
            return self._added[name].lazy()
        table = pl.scan_parquet(self._files[name])
        return migration.migrated(name, table) if self.manifest["format_version"] == 1 else table

    def facts(self) -> dict[str, pl.LazyFrame]:
        """Every table, by name. None is read until it is collected."""
        return {name: self.scan(name) for name in self.table_names}

    def table(self, name: str) -> pl.DataFrame:
        return self.scan(name).collect(engine="in-memory")

    @property
    def verdicts(self) -> pl.DataFrame:
        return self.table("verdicts")

    @property
    def paths(self) -> pl.DataFrame:
        return self.table("paths")

    @property
    def tests(self) -> pl.DataFrame:
        return self.table("tests")

    @property
    def quoting_daily(self) -> pl.DataFrame:
        return self.table("quoting_daily")

    @property
    def rfq_results(self) -> pl.DataFrame:
        return self.table("rfq_results")

    @property
    def near_best_daily(self) -> pl.DataFrame:
        return self.table("near_best_daily")

    @property
    def warnings(self) -> pl.DataFrame:
        return self.table("warnings")


def table_files(folder: Path) -> dict[str, Path]:
    return {path.stem: path for place in (folder / INPUTS, folder) for path in sorted(place.glob("*.parquet"))}


def intact_manifest(folder: Path) -> Manifest:
    manifest = read_manifest(folder)
    if manifest.get("digest") != digest_of(manifest):
        raise refusal(folder / FILE_NAME, "has been changed", "Restore it, or run the review again")
    return manifest


def open_review(folder: str | os.PathLike[str]) -> Review:
    """Open the review that was saved in `folder`. A table that is not as the review wrote it is refused."""
    folder = Path(folder)
    manifest, files = intact_manifest(folder), {}
    for output in manifest["outputs"]:
        path = folder / output["name"]
        if path.suffix == ".parquet" and path.parent in (folder, folder / INPUTS):
            content = files[path.stem] = path.read_bytes() if path.is_file() else b""
            if hashlib.sha256(content).hexdigest() != output["sha256"]:
                raise refusal(path, "is missing or has been changed", "Restore it, or run the review again")
    return Review(folder, manifest, files)


def dealer_named(review: Review, name: str) -> str:
    from surveillance.reading.words import id_key

    dealers = review.verdicts["dealer"].to_list()
    for dealer in dealers:
        if id_key(dealer) == id_key(name):
            return str(dealer)
    raise refusal(review.folder or "review", f"has no dealer {name!r}", suggestion(name, dealers))
