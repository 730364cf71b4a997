"""Reading the features that Kaldi has stored."""

import re
from collections.abc import Iterator
from pathlib import Path

import kaldi_native_io
import numpy as np

from lhotse_robust.corpora.kaldi import read_kaldi_table
from lhotse_robust.errors import RobustError, require

_READ_ERRORS = (RuntimeError, ValueError, MemoryError)


def holds_kaldi_features(path: Path) -> bool:
    return path.is_dir() or path.suffix in (".scp", ".ark")


def read_kaldi_features(path: Path) -> Iterator[tuple[str, np.ndarray]]:
    """Yield each utterance's id and features, from a data directory, a script file or an archive."""
    path = path / "feats.scp" if path.is_dir() else path
    require(path.is_file(), f"{path} is missing. Check the path, or use `extract` on the audio.")
    return _from_archive(path) if path.suffix == ".ark" else _from_script(path)


def _from_script(path: Path) -> Iterator[tuple[str, np.ndarray]]:
    for key, entry in read_kaldi_table(path).items():
        # Kaldi would take these two for the standard input, and wait.
        require(entry not in ("", "-"), f"{path} names no archive for {key}. Correct the line.")
        location, rows, columns = _split_ranges(entry)
        try:
            features = np.array(kaldi_native_io.FloatMatrix.read(location).numpy())
        except _READ_ERRORS:
            raise RobustError(
                f"{path}: the features of {key} cannot be read from {entry!r}. Run from the "
                "folder that this path starts from, or compute them again."
            ) from None
        yield key, features[rows, columns]


def _split_ranges(entry: str) -> tuple[str, slice, slice]:
    """Kaldi's subsegments end in the first and last row, and maybe column: `a.ark:7[0:99,0:12]`."""
    if match := re.fullmatch(r"(.*)\[(\d{1,9}:\d{1,9}|:)(?:,(\d{1,9}:\d{1,9}|:))?\]", entry):
        return match[1], _inclusive(match[2]), _inclusive(match[3] or ":")
    return entry, slice(None), slice(None)


def _inclusive(span: str) -> slice:
    first, last = span.split(":")
    return slice(int(first), int(last) + 1) if first else slice(None)


def _from_archive(path: Path) -> Iterator[tuple[str, np.ndarray]]:
    try:
        reader = kaldi_native_io.SequentialFloatMatrixReader(f"ark:{path}")
        for key, features in reader:
            yield key, np.array(features)
        is_whole = reader._impl.close()  # only this tells damage from the end
    except _READ_ERRORS:
        is_whole = False
    require(is_whole, f"{path} is damaged or holds no feature matrices. Compute them again.")
