"""Reading the features that Kaldi has stored."""

import mmap
import re
import struct
from collections.abc import Iterator
from pathlib import Path

import kaldi_native_io
import numpy as np

from lhotse_robust.corpora.kaldi.tables import code_page_of, read_kaldi_table
from lhotse_robust.errors import RobustError, require
from lhotse_robust.files.spliced import mapped
from lhotse_robust.files.text import legacy_encoding

# For each kind of binary matrix: the layout of its size, and its bytes a value and a column.
_MATRICES = {
    b"FM ": ("<xIxI", 4, 0),
    b"DM ": ("<xIxI", 8, 0),
    b"CM ": ("<8xII", 1, 8),
    b"CM2 ": ("<8xII", 2, 0),
    b"CM3 ": ("<8xII", 1, 0),
}
_KEY, _BINARY, _TEXT = map(re.compile, (rb"\s*(\S+) ", rb"\0B(\w+ )", rb"\s*\[[^\]\0]*\]"))
_READ_ERRORS = (RuntimeError, ValueError, OSError, struct.error)


def holds_kaldi_features(path: Path) -> bool:
    return path.is_dir() or path.suffix in (".scp", ".ark")


def read_kaldi_features(path: Path) -> Iterator[tuple[str, np.ndarray]]:
    """Yield each utterance's id and features, from a data directory, a script file or an archive."""
    path = path / "feats.scp" if path.is_dir() else path
    require(path.is_file(), f"{path} is missing. Check the path, or use `extract` on the audio.")
    return _from_archive(path) if path.suffix == ".ark" else _from_script(path)


def _from_script(path: Path) -> Iterator[tuple[str, np.ndarray]]:
    with legacy_encoding(code_page_of(path.parent)):
        entries = read_kaldi_table(path)
    for key, entry in entries.items():
        location, rows, columns = _split_ranges(entry)
        try:
            if not location.endswith("|"):
                place = re.fullmatch(r"(.+):([0-9]{1,18})", location)
                with mapped(Path(place[1] if place else location)) as content:
                    _end_of_matrix(content, int(place[2]) if place else 0)
            features = _read(location)
        except _READ_ERRORS:
            raise RobustError(
                f"{path}: the features of {key} cannot be read from {entry!r}. Run from the "
                "folder that this path starts from, or compute them again."
            ) from None
        yield key, features[rows, columns]


def _from_archive(path: Path) -> Iterator[tuple[str, np.ndarray]]:
    position, encoding = 0, code_page_of(path.parent) or "utf-8"
    try:
        with mapped(path) as content:
            while key := _KEY.match(content, position):
                position = _end_of_matrix(content, key.end())
                yield key[1].decode(encoding), _read(f"{path}:{key.end()}")
            if content[position : position + 99].strip():
                raise ValueError
    except _READ_ERRORS:
        raise RobustError(
            f"{path} is damaged after byte {position}, or holds no matrices. Compute them again."
        ) from None


def _end_of_matrix(content: mmap.mmap, start: int) -> int:
    """Kaldi's reader would take as much memory as a damaged header asks for, so check it first."""
    if text := _TEXT.match(content, start):
        return text.end()
    if not (binary := _BINARY.match(content, start)) or binary[1] not in _MATRICES:
        raise ValueError
    layout, value_bytes, column_bytes = _MATRICES[binary[1]]
    rows, columns = struct.unpack_from(layout, content, binary.end())
    end = binary.end() + struct.calcsize(layout) + columns * (rows * value_bytes + column_bytes)
    if end > len(content) or bool(rows) != bool(columns):
        raise ValueError
    return end


def _read(location: str) -> np.ndarray:
    return np.array(kaldi_native_io.FloatMatrix.read(location).numpy())


def _split_ranges(entry: str) -> tuple[str, slice, slice]:
    """Kaldi's subsegments end in the first and last row, and maybe column: `a.ark:7[0:99,0:12]`."""
    if match := re.fullmatch(r"(.*)\[(\d{1,9}:\d{1,9}|:)(?:,(\d{1,9}:\d{1,9}|:))?\]", entry):
        return match[1], _inclusive(match[2]), _inclusive(match[3] or ":")
    return entry, slice(None), slice(None)


def _inclusive(span: str) -> slice:
    first, last = span.split(":")
    return slice(int(first), int(last) + 1) if first else slice(None)
