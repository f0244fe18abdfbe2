"""Each dealer's record across a venue's earlier reviews."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import polars as pl

from surveillance.audit import register
from surveillance.core import storage
from surveillance.core.errors import InputError
from surveillance.results import manifest as manifests
from surveillance.results.saved import intact_manifest

RECORD = pl.Schema(
    {
        "dealer": pl.String,
        "period": pl.String,
        "first": pl.String,
        "last": pl.String,
        "as_of": pl.String,
        "indicative": pl.Boolean,
        "programme": pl.String,
        "verdict": pl.String,
        "action": pl.String,
        "by": pl.String,
        "reason": pl.String,
        "at": pl.String,
        "review": pl.String,
    }
)


def dealer_record(folder: str | os.PathLike[str], venue: str | os.PathLike[str] | None = None) -> pl.DataFrame:
    """A row for each dealer in each review of the same venue that ended before the one in `folder` began.

    The reviews are those that the register has decisions on, and those in folders beside this one, signed or not.
    A row holds the last decision, if there is one, and the review's folder, if it was found.
    """
    folder = Path(folder).resolve()
    manifest = intact_manifest(folder)
    home = storage.absolute(venue or manifest["venue"]["path"])
    rows: dict[tuple[str, str], dict[str, Any]] = {}
    for entry in register.decisions(home):
        rows[entry["manifest_sha256"], entry["dealer"]] = entry
    for finding in _findings_beside(folder, {home, manifest["venue"]["path"]}):
        key = (finding["manifest_sha256"], finding["dealer"])
        rows[key] = rows.get(key, {}) | finding
    earlier = [row | {"period": row["label"]} for row in rows.values() if row["last"] < manifest["period"]["first"]]
    record = pl.DataFrame([[row.get(name) for name in RECORD] for row in earlier], RECORD, orient="row")
    return record.sort("last", "first", "as_of", "dealer", "at", "review", nulls_last=True)


def _findings_beside(folder: Path, homes: set[str]) -> Iterator[dict[str, Any]]:
    for other in sorted(folder.parent.iterdir()):
        if other != folder and not other.name.startswith("."):
            # Most folders are not reviews, and one that was tampered with is no record.
            with suppress(InputError, OSError):
                yield from _findings_in(other, homes)


def _findings_in(folder: Path, homes: set[str]) -> list[dict[str, Any]]:
    manifest = intact_manifest(folder)
    verdicts = folder / "verdicts.parquet"
    hashes = {output["name"]: output["sha256"] for output in manifest["outputs"]}
    if manifest["venue"]["path"] not in homes or manifests.sha256_of(verdicts) != hashes[verdicts.name]:
        return []
    about = manifest["period"] | register.standing_of(manifest)
    about |= {"review": str(folder), "manifest_sha256": manifests.sha256_of(folder / manifests.FILE_NAME)}
    return [about | row for row in pl.read_parquet(verdicts.read_bytes(), columns=["dealer", "verdict"]).to_dicts()]
