"""Folders in the user's cache, for what is converted or unpacked once."""

import os
from collections.abc import Callable
from pathlib import Path

from filelock import FileLock

from lhotse_robust.files.atomic import atomic_folder


def cached_folder(key: str, fill: Callable[[Path], None]) -> Path:
    """Return the folder of this name. One process fills a missing one, while others wait."""
    folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "lhotse_robust", key)
    if not folder.is_dir():
        folder.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(f"{folder}.lock"):
            if not folder.is_dir():
                with atomic_folder(folder) as partial:
                    fill(partial)
    return folder
