"""Finding a model's files."""

import json
import os
import re
from pathlib import Path
from typing import Any

from lhotse_robust.errors import RobustError, require

MAX_FILES, MAX_GIGABYTES = 20_000, 100  # more than that is no model, but a tree that holds one
_TOOLS_FOLDERS = (".git", ".hg", ".cache", "__pycache__", "node_modules")
_SYSTEM_FOLDERS = ("/dev", "/proc", "/sys")
_RESULTS = ("answers.jsonl", "hypotheses.jsonl", "results.json", "report.html")


def files_under(path: Path) -> list[Path]:
    """Return a file, or a folder's files at any depth and through links, until there are too many.

    It leaves out what changes while the model does not: our results, and the folders of tools.
    """
    files: list[Path] = []
    waiting, visited = [path], set()
    while waiting and len(files) <= MAX_FILES:
        place = waiting.pop()
        target = Path(os.path.realpath(place))
        if "/".join(os.path.abspath(place).split("/")[:2]) in _SYSTEM_FOLDERS:  # noqa: PTH100
            continue
        if os.path.isfile(place):  # noqa: PTH113 (Path's own test raises without permission)
            files.append(place)
        elif target not in visited and os.access(f"{place}/.", os.R_OK):
            visited.add(target)
            inside = {child.name: child for child in place.iterdir()}
            if "pyvenv.cfg" not in inside:
                skipped = _TOOLS_FOLDERS + (_RESULTS if _RESULTS[0] in inside else ())
                waiting += [inside[name] for name in sorted(inside) if name not in skipped]
    return files


def json_in(path: Path) -> dict[str, Any]:
    """Return a file's settings, or none if it is missing."""
    try:
        return dict(json.loads(path.read_bytes())) if path.is_file() else {}
    except (ValueError, TypeError):
        raise RobustError(f"{path} is damaged. Save or download the model again.") from None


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
