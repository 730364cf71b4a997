"""Results stored under a hash of all that they depend on."""

import dataclasses
import gzip
import json
from collections.abc import Callable
from functools import cache, partial
from importlib.metadata import version
from pathlib import Path
from typing import Any, Generic, TypeVar

import filelock

from lhotse_robust.files.atomic import write_atomically
from lhotse_robust.files.fingerprints import fingerprint, fingerprint_files
from lhotse_robust.files.storage import MAX_STORED_BYTES
from lhotse_robust.files.text import read_bytes
from lhotse_robust.hmm.k2_search import why_unusable

Value = TypeVar("Value")


@cache
def code_fingerprint() -> str:
    package = Path(__file__).parents[1]
    presentation = (package / "cli", package / "integrations", package / "report")
    sources = [path for path in sorted(package.rglob("*.py")) if path.parent not in presentation]
    return fingerprint(fingerprint_files(sources), version("lhotse"), why_unusable())


@dataclasses.dataclass
class Cache:
    folder: Path
    code: str = dataclasses.field(default_factory=code_fingerprint)

    def holds(self, key: str) -> bool:
        return self._path(key).exists()

    def get(self, key: str, compute: Callable[[], Any]) -> Any:
        """The stored JSON value, or that of `compute`, which one process runs while others wait."""
        path = self._path(key)
        self.folder.mkdir(parents=True, exist_ok=True)
        with filelock.FileLock(path.with_suffix(".lock")):
            try:
                return json.loads(read_bytes(path, limit=MAX_STORED_BYTES))[path.name]
            except (ValueError, LookupError, TypeError):  # missing, damaged, or another entry's
                pass
            content = json.dumps({path.name: compute()}).encode()
            write_atomically(path, gzip.compress(content, compresslevel=1))
            return json.loads(content)[path.name]

    def lazy(self, key: str, compute: Callable[[], Value]) -> "Lazy[Value]":
        return Lazy(key, partial(self.get, key, compute))

    def _path(self, key: str) -> Path:
        return self.folder / f"{fingerprint(self.code, key)}.json.gz"


@dataclasses.dataclass(frozen=True)
class Lazy(Generic[Value]):
    """A value not yet computed, with a key that changes whenever the value would."""

    key: str
    get: Callable[[], Value] = dataclasses.field(compare=False)
