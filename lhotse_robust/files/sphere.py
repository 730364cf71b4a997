"""Fields of a NIST SPHERE header that libsndfile does not report."""

import re
from pathlib import Path


def is_shortened(path: Path) -> bool:
    """Tell whether the file is SPHERE compressed with shorten."""
    return b"shorten" in _header(path)


def declared_samples(path: Path) -> int:
    """Return the number of samples that the header declares, or 0 if it does not say."""
    count = re.search(rb"sample_count -i (\d+)", _header(path))
    return int(count[1]) if count else 0


def _header(path: Path) -> bytes:
    with path.open("rb") as file:
        header = file.read(1024)
    return header if header.startswith(b"NIST_1A") else b""
