"""Short keys that change whenever what they stand for does."""

import dataclasses
import hashlib
import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any


def fingerprint(*parts: Any) -> str:
    text = json.dumps(parts, sort_keys=True, default=dataclasses.asdict)
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def fingerprint_files(paths: Iterable[Path]) -> str:
    digest = hashlib.sha256()
    for path in paths:
        with path.open("rb") as file:
            while block := file.read(2**20):
                digest.update(block)
        digest.update(b"\0")
    return digest.hexdigest()[:32]


def stamp_files(paths: Iterable[Path]) -> str:
    """For files too long to read every time, their places, sizes and times stand in."""
    stats = {str(path.absolute()): path.stat() for path in paths if path.exists()}
    return fingerprint({name: (stat.st_size, stat.st_mtime_ns) for name, stat in stats.items()})


def files_in(manifest: Any) -> Iterator[Path]:
    """Yield the paths at any depth of a manifest, since transforms name noises and tracks too."""
    if isinstance(manifest, dict):
        if manifest.get("type") == "file":
            yield Path(manifest["source"])
        manifest = list(manifest.values())
    if isinstance(manifest, list):
        for item in manifest:
            yield from files_in(item)
