"""Hashes of this program's own code."""

import hashlib
import json
from collections.abc import Mapping
from functools import cache
from pathlib import Path

from surveillance.core.resources import PACKAGE, QUERIES
from surveillance.results.manifest import versions

# A programme's numbers reach a day only through its plan, which is hashed apart.
_MAKES_DAILY_FACTS = ("core/", "reading/", "rulebooks/duties.py", "venue/", "measure/", "engine/")


def source_files() -> dict[str, Path]:
    """Every module, built-in programme and query, under a name that is the same in a wheel and in a checkout."""
    files = {}
    for pattern in ("*.py", "*.toml"):
        for path in PACKAGE.rglob(pattern):
            files[path.relative_to(PACKAGE).as_posix()] = path
    for path in QUERIES.rglob("*.sql"):
        files[path.relative_to(QUERIES.parent).as_posix()] = path
    return files


@cache
def all_code() -> str:
    """All that can change a result, for the manifest."""
    return _hash_of(source_files())


@cache
def measuring_code() -> str:
    """Only what turns files into daily facts, so that a change to the judge or the pages rereads no tick."""
    return _hash_of({name: path for name, path in source_files().items() if name.startswith(_MAKES_DAILY_FACTS)})


def _hash_of(files: Mapping[str, Path]) -> str:
    hashes = {name: hashlib.sha256(path.read_bytes()).hexdigest() for name, path in files.items()}
    return hashlib.sha256(json.dumps([_library_versions(), hashes], sort_keys=True).encode()).hexdigest()


@cache
def _library_versions() -> dict[str, str]:
    return versions()
