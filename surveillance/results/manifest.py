"""manifest.json: what a review read, what it applied and what it wrote."""

import hashlib
import json
from importlib import metadata
from pathlib import Path
from typing import Any

from surveillance.core.errors import refusal

FILE_NAME = "manifest.json"
FORMAT = "dealer-surveillance review"
FORMAT_VERSION = 2
Manifest = dict[str, Any]


def versions() -> dict[str, str]:
    import platform

    libraries = ("dealer-surveillance", "polars", "pyarrow", "numpy", "numba", "duckdb", "holidays", "tzdata")
    return {"python": platform.python_version(), **{name: metadata.version(name) for name in libraries}}


def sha256_of(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def digest_of(record: dict[str, Any]) -> str:
    """The hash of a record's content, apart from the field that holds it."""
    content = {key: value for key, value in record.items() if key != "digest"}
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def encoded(manifest: Manifest) -> bytes:
    """JSON with a line for each entry and for each item of a list."""

    def lines(value: object) -> str:
        if isinstance(value, list) and value:
            return "[\n  " + ",\n  ".join(map(json.dumps, value)) + "\n ]"
        return json.dumps(value, indent=1).replace("\n", "\n ")

    entries = (
        f" {json.dumps(key)}: {lines(value)}" for key, value in (manifest | {"digest": digest_of(manifest)}).items()
    )
    return ("{\n" + ",\n".join(entries) + "\n}\n").encode()


def files_in(folder: Path) -> list[str]:
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if not path.is_dir())


def outputs_in(folder: Path) -> list[dict[str, Any]]:
    import pyarrow.parquet as pq

    def rows(name: str) -> int | None:
        with (folder / name).open("rb") as stream:
            return int(pq.read_metadata(stream).num_rows) if name.endswith(".parquet") else None

    names = [name for name in files_in(folder) if name != FILE_NAME]
    return [{"name": name, "sha256": sha256_of(folder / name), "rows": rows(name)} for name in names]


def read_manifest(folder: Path) -> Manifest:
    remedy = "Name a folder that surveil review wrote"
    try:
        manifest = json.loads((folder / FILE_NAME).read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        raise refusal(folder, f"is not a review (it has no {FILE_NAME})", remedy) from None
    except (ValueError, RecursionError):
        raise refusal(folder / FILE_NAME, "is not valid JSON", "Restore it, or run the review again") from None
    if not isinstance(manifest, dict) or manifest.get("format") != FORMAT:
        raise refusal(folder, f"is not a review (its {FILE_NAME} is another program's)", remedy)
    if manifest.get("format_version") not in range(1, FORMAT_VERSION + 1):
        problem = f"has format_version {manifest.get('format_version')}, which this release does not know"
        raise refusal(folder / FILE_NAME, problem, "Upgrade this program")
    return manifest
