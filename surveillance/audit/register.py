"""The decision register: append-only, each entry chained to the one before and bound to a review's manifest."""

import json
import os
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any, Literal

import polars as pl

from surveillance.core import storage
from surveillance.core.errors import InputError, refusal
from surveillance.core.folders import exclusive, write_whole
from surveillance.results import manifest as manifests
from surveillance.results.integrity import SIGNATURES, output_problems
from surveillance.results.saved import dealer_named, open_review
from surveillance.venue.calendar import Period

FILE_NAME = "decisions.jsonl"
FORMAT_VERSION = 2  # of each entry. 2 added as_of, indicative and programme
ACTIONS = ("keep", "warn", "revoke")
_LOCK_SECONDS = 60
_RESTORE = "Restore it from a backup; entries are never edited or removed"
Entry = dict[str, Any]
HISTORY = pl.Schema(
    {
        "dealer": pl.String,
        "earlier_period": pl.String,
        "first": pl.String,
        "last": pl.String,
        "verdict": pl.String,
        "action": pl.String,
        "by": pl.String,
        "reason": pl.String,
        "at": pl.String,
        "indicative": pl.Boolean,
        "as_of": pl.String,
        "programme": pl.String,
    }
)


def _entries(file: storage.File | None) -> list[Entry]:
    entries = []
    for number, line in enumerate(file.read().splitlines() if file else (), 1):
        assert file
        try:
            entry = json.loads(line)
            version, whole = entry["format_version"], entry["digest"] == manifests.digest_of(entry)
        except (ValueError, TypeError, KeyError):
            raise refusal(file.name, "is not an entry", _RESTORE, f"line {number}") from None
        if not whole:
            raise refusal(file.name, "has been changed", _RESTORE, f"line {number}")
        if version not in range(1, FORMAT_VERSION + 1):
            raise refusal(file.name, f"has format_version {version}", "Upgrade this program", f"line {number}")
        entries.append(entry)
    return entries


def read_register(venue: str) -> list[Entry]:
    """The venue's decisions, oldest first. A broken chain is an error."""
    entries = _entries(storage.find(storage.join(venue, FILE_NAME), FILE_NAME))
    for index, entry in enumerate(entries):
        if entry["previous"] != (entries[index - 1]["digest"] if index else None):
            raise refusal(FILE_NAME, "does not follow the entry before it", _RESTORE, f"line {index + 1}")
    return entries


def require_consistent(folder: Path, venue: str) -> list[Entry]:
    """The register, which must hold each decision that the review has a copy of, on that very review."""
    entries, seal = read_register(venue), manifests.sha256_of(folder / manifests.FILE_NAME)
    for signed in _entries(storage.find(str(folder / SIGNATURES), SIGNATURES)):
        if signed not in entries:
            raise refusal(FILE_NAME, f"lacks the decision on {signed['dealer']} that {SIGNATURES} holds", _RESTORE)
        if signed["manifest_sha256"] != seal:
            raise refusal(manifests.FILE_NAME, "is not the manifest that was signed", "Restore it from a backup")
    return entries


def is_signed(folder: Path, *venues: str) -> bool:
    if (folder / SIGNATURES).exists():
        return True
    seal = manifests.sha256_of(folder / manifests.FILE_NAME)
    recorded = manifests.read_manifest(folder).get("venue", {}).get("path")
    # Searched as text, so that a damaged register still protects what it signed.
    files = (storage.find(storage.join(venue, FILE_NAME), FILE_NAME) for venue in {*venues, recorded} if venue)
    return any(seal.encode() in file.read() for file in files if file)


def _lines(entries: list[Entry]) -> bytes:
    return b"".join(json.dumps(entry).encode() + b"\n" for entry in entries)


def decide(
    folder: str | os.PathLike[str],
    dealer: str,
    *,
    action: Literal["keep", "warn", "revoke"],
    by: str,
    reason: str,
    venue: str | os.PathLike[str] | None = None,
    manifest_sha256: str | None = None,
) -> dict[str, Any]:
    """Add the exchange's decision on a dealer to the venue's register, and return the entry.

    `venue` is needed only if the venue folder has moved since the review. With `manifest_sha256`, the decision is
    refused if the folder no longer holds that very review.
    """
    folder = Path(folder).resolve()
    if action not in ACTIONS:
        raise refusal("--action", f"{action!r} is not an action", f"Use one of {', '.join(ACTIONS)}")
    for flag, text in (("--by", by), ("--reason", reason)):
        if not text.strip():
            raise refusal(flag, "is blank", "A decision needs a name and a reason")
    manifests.read_manifest(folder)
    with exclusive(folder, _LOCK_SECONDS):
        review = open_review(folder)
        manifest = review.manifest
        if problems := output_problems(folder, manifest):
            raise InputError(problems)
        home = storage.absolute(venue or manifest["venue"]["path"])
        if not os.path.isdir(home):
            raise refusal(home, "is not a folder on a disk, where the register is kept", "Name the venue with --venue")
        finding = review.verdicts.row(by_predicate=pl.col("dealer") == dealer_named(review, dealer), named=True)
        seal = manifests.sha256_of(folder / manifests.FILE_NAME)
        if manifest_sha256 not in (None, seal):
            raise refusal(folder, "was run again since you opened it", "Open it again, and decide on what it says now")
        path = Path(home, FILE_NAME)
        with exclusive(path, _LOCK_SECONDS):
            entries = require_consistent(folder, home)
            entry = {
                "format_version": FORMAT_VERSION,
                "at": datetime.now(UTC).isoformat(timespec="seconds"),
                **{key: manifest["period"][key] for key in ("label", "first", "last")},
                **standing_of(manifest),
                "dealer": finding["dealer"],
                "verdict": finding["verdict"],
                "action": action,
                "by": by.strip(),
                "reason": reason.strip(),
                "manifest_sha256": seal,
                "previous": entries[-1]["digest"] if entries else None,
            }
            entries.append(entry | {"digest": manifests.digest_of(entry)})
            # Written whole and renamed into place, so that a crash leaves no half line.
            write_whole(path, _lines(entries))
        write_whole(
            folder / SIGNATURES, _lines([entry for entry in entries if entry["manifest_sha256"] == seal]), folder.parent
        )
    return entries[-1]


def standing_of(manifest: manifests.Manifest) -> dict[str, Any]:
    """What kind of review a decision rests on. One of the days so far is indicative, however many they are."""
    period = manifest["period"]
    return {
        "as_of": period["as_of"],
        "indicative": bool(period["indicative"] or period["as_of"]),
        "programme": manifest["rulebook"]["title"],
    }


def decisions(venue: str) -> list[Entry]:
    """The register's entries, each with the fields of today's format."""
    entries = read_register(venue)
    standings = {
        entry["manifest_sha256"]: {key: entry[key] for key in ("as_of", "indicative", "programme")}
        for entry in entries
        if entry["format_version"] > 1
    }
    return [(standings.get(entry["manifest_sha256"]) or _evident_standing(entry)) | entry for entry in entries]


def _evident_standing(entry: Entry) -> dict[str, Any]:
    """Format 1 did not record it. But a full review is of a whole quarter, and comes after the quarter's end."""
    period = Period(date.fromisoformat(entry["first"]), date.fromisoformat(entry["last"]))
    # A quarter's last trading day may be up to three days before its end.
    days_left = (period.last - datetime.fromisoformat(entry["at"]).date()).days
    return {"as_of": None, "indicative": not period.is_whole("quarter") or days_left > 3, "programme": None}


def decisions_on(folder: str | os.PathLike[str], venue: str | os.PathLike[str] | None = None) -> list[Entry]:
    """The decisions on the review in `folder`, oldest first."""
    manifest = manifests.read_manifest(Path(folder))
    seal = manifests.sha256_of(Path(folder, manifests.FILE_NAME))
    entries = decisions(storage.absolute(venue or manifest["venue"]["path"]))
    return [entry | standing_of(manifest) for entry in entries if entry["manifest_sha256"] == seal]


def history(venue: str, before: str) -> pl.DataFrame:
    """The decisions on periods that ended before the ISO date `before`."""
    earlier = [entry | {"earlier_period": entry["label"]} for entry in decisions(venue) if entry["last"] < before]
    return pl.DataFrame([[entry[name] for name in HISTORY] for entry in earlier], HISTORY, orient="row")
