"""Finding a model's files."""

import re
from pathlib import Path

from lhotse_robust.errors import require


def only_file(folder: Path, what: str, *patterns: str, unless: str = "/") -> Path | None:
    """Return the file that matches the first pattern that any does, and refuse a choice of several.

    Files whose names match the regular expression `unless` do not count.
    """
    for pattern in patterns:
        found = sorted(path for path in folder.glob(pattern) if not re.search(unless, path.name))
        if found:
            require(
                len(found) == 1,
                f"{folder} holds more than one {what}: {', '.join(path.name for path in found)}. "
                "Give a folder with one of them.",
            )
            return found[0]
    return None
