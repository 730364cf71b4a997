"""Short keys that change whenever what they stand for does."""

# This runs for every utterance, and pathlib is slow and raises on overlong names.
# ruff: noqa: PTH100, PTH112, PTH113, PTH116, PTH120, PTH123

import dataclasses
import hashlib
import json
import os
import re
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

from lhotse_robust.files.atomic import PathLike

SETTLING_SECONDS = 2  # the coarsest clock of a file system, within which a change may not show
KEPT_FOLDERS = 4096


def fingerprint(*parts: Any) -> str:
    return digest_of(json.dumps(parts, sort_keys=True, default=dataclasses.asdict).encode())


def digest_of(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:32]


def fingerprint_files(paths: Iterable[PathLike]) -> str:
    """Return a key of the files' content, wherever they lie."""
    return fingerprint(list(map(file_digest, paths)))


def stamp_files(paths: Iterable[PathLike]) -> str:
    """Return a key of the places and content of those files that exist, and of all in any folder."""
    stamps = {}
    for file in _files_under(map(os.path.abspath, paths), set()):
        with suppress(FileNotFoundError, PermissionError):  # nothing that we run can read it either
            stamps[file] = file_digest(file)
    return fingerprint(stamps)


def file_digest(path: PathLike) -> str:
    """Return the `digest_of` a file, which is read only if it has been touched since it last was.

    Sizes and times of modification survive a swap of files, but no program can set the time of
    an inode's last change. Those only say when to read, so a copy has the digest of its original.
    """
    path, status = os.path.abspath(path), os.stat(path)
    times = status.st_mtime_ns, status.st_ctime_ns
    state = digest_of(repr((path, status.st_dev, status.st_ino, status.st_size, times)).encode())
    notes, known = _known_digests(os.path.dirname(path))
    if state in known:
        return known[state]
    is_settled, hasher = time.time() - status.st_ctime > SETTLING_SECONDS, hashlib.sha256()
    with open(path, "rb") as file:
        while block := file.read(2**20):
            hasher.update(block)
    digest = hasher.hexdigest()[:32]
    if is_settled:
        known[state] = digest
        with suppress(OSError):  # without a cache, the next run reads the file again
            notes.parent.mkdir(parents=True, exist_ok=True)
            with notes.open("a", encoding="ascii") as lines:
                lines.write(f"\n{state} {digest}")
    return digest


def files_in(manifest: Any) -> Iterator[Path]:
    """Yield the paths at any depth of a manifest, since transforms name noises and tracks too."""
    if isinstance(manifest, dict):
        if manifest.get("type") == "file" and "source" in manifest:
            yield Path(file_and_offset(manifest["source"])[0])
        manifest = list(manifest.values())
    if isinstance(manifest, list | tuple):
        for item in manifest:
            yield from files_in(item)


def file_and_offset(source: PathLike) -> tuple[str, str]:
    """Split a place in a Kaldi archive, such as `wav.ark:1234`. A plain file has the offset ""."""
    entry = re.fullmatch(r"(.+):([0-9]+)", name := os.fspath(source))
    return (entry[1], entry[2]) if entry and not os.path.lexists(name) else (name, "")


def cache_home() -> Path:
    """Unlike `Path.home`, this does not fail for a user who has no home."""
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")).absolute()  # noqa: PTH111


@lru_cache(KEPT_FOLDERS)
def _known_digests(folder: str) -> tuple[Path, dict[str, str]]:
    """Return where the digests of a folder's files are noted, and those, by the files' states."""
    notes, text = cache_home() / "lhotse_robust" / "digests" / fingerprint(folder), ""
    with suppress(OSError):
        text = notes.read_text("latin-1")
    return notes, dict(re.findall(r"^([0-9a-f]{32}) ([0-9a-f]{32})$", text, re.M))


def _files_under(paths: Iterable[str], above: set[str]) -> Iterator[str]:
    """Links are followed, except back into a folder `above`."""
    for path in paths:
        if os.path.isfile(path):
            yield path
        elif os.path.isdir(path) and (real := os.path.realpath(path)) not in above:
            with suppress(PermissionError):
                yield from _files_under(map(str, Path(path).iterdir()), above | {real})
