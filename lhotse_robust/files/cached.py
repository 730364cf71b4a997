"""Folders in the user's cache, for what is converted or unpacked once."""

import errno
import json
import shutil
from collections.abc import Callable
from pathlib import Path

from filelock import FileLock

from lhotse_robust.errors import RobustError
from lhotse_robust.files.atomic import atomic_folder, write_atomically
from lhotse_robust.files.fingerprints import cache_home, file_digest

_CANNOT_WRITE = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS)


def cached_folder(key: str, fill: Callable[[Path], None]) -> Path:
    """Return the folder of this name. One process fills a missing or damaged one, while others wait."""
    cache = cache_home()
    folder = cache / "lhotse_robust" / key
    record = folder.with_name(f"{folder.name}.contents")
    if _is_whole(folder, record):
        return folder
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(f"{folder}.lock"):
            if not _is_whole(folder, record):
                shutil.rmtree(folder) if folder.is_dir() else folder.unlink(missing_ok=True)
                with atomic_folder(folder) as partial:
                    fill(partial)
                    files = filter(Path.is_file, partial.rglob("*"))
                    digests = {str(file.relative_to(partial)): file_digest(file) for file in files}
                    write_atomically(record, json.dumps(digests))
    except OSError as error:
        place = Path(str(error.filename))
        if (
            error.errno not in _CANNOT_WRITE
            and cache not in place.parents
            and place not in folder.parents
        ):
            raise
        raise RobustError(
            f"Cannot write to the cache in {cache}: {error.strerror}. Make room there, or set "
            "XDG_CACHE_HOME to a folder that can be written."
        ) from None
    return folder


def _is_whole(folder: Path, record: Path) -> bool:
    try:
        if not record.exists():  # earlier releases kept none
            return any(folder.iterdir())
        digests = json.loads(record.read_bytes()).items()
        return folder.is_dir() and all(file_digest(folder / n) == digest for n, digest in digests)
    except (OSError, ValueError, AttributeError):
        return False
