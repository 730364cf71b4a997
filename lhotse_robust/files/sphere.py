"""What libsndfile does not tell of a NIST SPHERE file."""

import re
from pathlib import Path


def is_shortened(path: Path) -> bool:
    return b"shorten" in _header(path)


def declared_samples(path: Path) -> int:
    """Zero if the header does not say."""
    count = re.search(rb"sample_count -i (\d+)", _header(path))
    return int(count[1]) if count else 0


def _header(path: Path) -> bytes:
    with path.open("rb") as file:
        header = file.read(1024)
    return header if header.startswith(b"NIST_1A") else b""
