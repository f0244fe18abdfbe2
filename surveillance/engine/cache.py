"""Results of earlier work, each stored under a hash of all that it depends on."""

import hashlib
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from surveillance.core.errors import InputError
from surveillance.core.folders import Workspace, flush, link_or_copy
from surveillance.engine import bundles
from surveillance.engine.bundles import Bundle
from surveillance.engine.code_hashes import measuring_code
from surveillance.results.manifest import sha256_of
from surveillance.results.saved import intact_manifest

FOLDER = "workings"  # in a saved review


def key_of(*parts: object) -> str:
    """Each part must print in full, and the same in every process."""
    return hashlib.sha256(repr((measuring_code(), parts)).encode()).hexdigest()[:40]


class Cache:
    """Looks in what an interrupted run kept, then in an earlier review."""

    def __init__(self, space: Workspace, earlier_review: Path | None) -> None:
        self.space = space
        self._earlier = _cached_in(earlier_review) if earlier_review else {}
        self._used: dict[str, Path] = {}

    def find(self, name: str) -> Path | None:
        path = self._used.get(name) or self._kept(name) or self._from_earlier_review(name)
        if path:
            self._used[name] = path
        return path

    def adopt(self, name: str, draft: Path) -> Path:
        flush(draft)
        self._used[name] = draft.replace(self.space.kept / name)
        return self._used[name]

    def find_bundle(self, key: str) -> Bundle | None:
        path = self.find(key + bundles.SUFFIX)
        return Bundle(path) if path else None

    def put_bundle(self, key: str, content: bytes) -> Bundle:
        path = self.space.kept / (key + bundles.SUFFIX)
        path.unlink(missing_ok=True)
        path.write_bytes(content)  # one that a crash cuts short fails its checksums, and is not reused
        self._used[path.name] = path
        return Bundle(path)

    def save(self) -> None:
        """Put all that this run used into the new review."""
        for name, path in self._used.items():
            link_or_copy(path, self.space.new / FOLDER / name)

    def _kept(self, name: str) -> Path | None:
        path = self.space.kept / name
        is_whole = Bundle(path).is_whole() if path.suffix == bundles.SUFFIX else path.is_file()
        return path if is_whole else None

    def _from_earlier_review(self, name: str) -> Path | None:
        if name not in self._earlier:
            return None
        path, sha256 = self._earlier[name]
        return path if path.is_file() and sha256_of(path) == sha256 else None


def _cached_in(review: Path) -> dict[str, tuple[Path, str]]:
    """The path and the recorded hash of each file in a review's cache."""
    try:
        outputs = intact_manifest(review)["outputs"]
    except InputError:
        return {}
    return {
        output["name"].removeprefix(f"{FOLDER}/"): (review / output["name"], output["sha256"])
        for output in outputs
        if output["name"].startswith(f"{FOLDER}/")
    }


@contextmanager
def temporary_cache(earlier_review: Path | None = None) -> Iterator[Cache]:
    """For work that saves nothing."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        yield Cache(Workspace(new=folder, scratch=folder, kept=folder), earlier_review)
