"""Writing features, and the statistics for normalising them, into a Kaldi data directory."""

import shutil
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import kaldi_native_io
import numpy as np
from lhotse import SupervisionSegment
from lhotse.cut import Cut
from lhotse.utils import Seconds

from lhotse_robust.corpora.audio_files import AUDIO_SUFFIXES
from lhotse_robust.corpora.kaldi.tables import (
    FRAME_TABLE,
    code_page_in,
    code_page_of,
    read_kaldi_table,
)
from lhotse_robust.errors import require, warn
from lhotse_robust.export.kaldi import (
    Tables,
    encoded,
    put,
    utterance_tables,
    with_kaldi_ids,
    write_tables,
)
from lhotse_robust.files.atomic import atomic_path, write_atomically
from lhotse_robust.files.text import legacy_encoding

_BULKY = (".ark", *AUDIO_SUFFIXES)
_OF_FEATURES = ("feats.scp", "cmvn.scp", "utt2num_frames", "frame_shift")


@dataclass
class DataDir:
    """What a new directory has beside its features: tables to write, or files to copy."""

    tables: Tables = field(default_factory=dict)
    files: list[Path] = field(default_factory=list)
    code_page: str | None = None

    @staticmethod
    def like(source: Path) -> "DataDir":
        """All that still holds when the features change. Archives stay where their scripts point."""
        if not source.is_dir():
            return DataDir(code_page=code_page_of(source.parent))
        paths = filter(Path.is_file, sorted(source.iterdir()))
        files = [p for p in paths if p.name not in _OF_FEATURES and p.suffix not in _BULKY]
        return DataDir(files=files, code_page=code_page_of(source))


def as_kaldi_utterances(cuts: Iterable[Cut]) -> tuple[list[Cut], DataDir]:
    """Return a cut for each supervision, under the id that `export_kaldi` gives it, and tables."""
    pieces = list(_trimmed(cuts))
    segments = [segment for _, segment in pieces]
    code_page = code_page_in(segments)
    segments = with_kaldi_ids(segments, code_page)
    renamed = [cut.with_id(segment.id) for (cut, _), segment in zip(pieces, segments)]
    return renamed, DataDir(utterance_tables(segments, code_page), code_page=code_page)


def write_kaldi_features(
    matrices: Iterable[tuple[str, np.ndarray]], folder: Path, frame_shift: Seconds, beside: DataDir
) -> None:
    """Add features to a data directory, and those of the tables that it lacks.

    `feats.scp` comes last, so a directory that has it is complete.
    """
    require(
        not any((folder / name).exists() for name in ("feats.scp", "feats.ark")),
        f"{folder} already has features. Write to a new folder, or remove feats.scp and feats.ark.",
    )
    folder.mkdir(parents=True, exist_ok=True)
    folder = folder.absolute()
    lacking = {name: table for name, table in beside.tables.items() if not (folder / name).exists()}
    write_tables(folder, lacking, beside.code_page)
    for path in beside.files:
        if not (folder / path.name).exists():
            with atomic_path(folder / path.name) as copy:  # a rerun would keep half a table
                shutil.copyfile(path, copy)
    with legacy_encoding(beside.code_page):
        speakers = read_kaldi_table(folder / "utt2spk") if (folder / "utt2spk").exists() else None
    frames: dict[str, str] = {}
    statistics: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(()))

    def counted() -> Iterator[tuple[str, np.ndarray]]:
        for key, features in matrices:
            require(len(features), f"The utterance {key} is shorter than one frame. Remove it.")
            require(
                speakers is None or key in speakers,
                f"{folder / 'utt2spk'} does not list {key}. Write to a new folder.",
            )
            put(frames, key, str(len(features)))
            speaker = speakers[key] if speakers else key
            statistics[speaker] = statistics[speaker] + cmvn_statistics(features)
            yield key, np.ascontiguousarray(features, np.float32)

    write = partial(_write_archive, code_page=beside.code_page)
    entries = write(kaldi_native_io.FloatMatrixWriter, folder / "feats.ark", counted())
    require(entries, "There are no utterances to write. Check the input.")
    by_speaker = sorted(statistics.items())
    cmvn = write(kaldi_native_io.DoubleMatrixWriter, folder / "cmvn.ark", by_speaker)
    write_atomically(folder / "frame_shift", f"{frame_shift:g}\n")
    _warn_of_stale_frames(beside, frames)
    # Kaldi needs speakers. Without any, each utterance is its own.
    identity = {key: key for key in frames}
    alone = {} if speakers else {"utt2spk": identity, "spk2utt": identity}
    tables = {"utt2num_frames": frames, "cmvn.scp": cmvn, "feats.scp": entries}
    write_tables(folder, alone | tables, beside.code_page)


def _warn_of_stale_frames(beside: DataDir, frames: dict[str, str]) -> None:
    for path in (path for path in beside.files if path.name == FRAME_TABLE):
        counts = path.with_name("utt2num_frames")
        with legacy_encoding(beside.code_page):
            if counts.is_file() and read_kaldi_table(counts) != frames:
                warn(f"{path} is for other frames. Compute it again.")


def cmvn_statistics(features: np.ndarray) -> np.ndarray:
    """Return Kaldi's layout: the sums and the count, over the sums of squares and a zero."""
    values = features.astype(np.float64)
    return np.array([[*values.sum(axis=0), len(values)], [*np.square(values).sum(axis=0), 0]])


def _write_archive(
    writer_type: type,
    archive: Path,
    matrices: Iterable[tuple[str, np.ndarray]],
    code_page: str | None,
) -> dict[str, str]:
    """Return each key's place in the archive, as a script file gives it."""
    require("," not in str(archive), f"Kaldi cannot write to {archive}. Leave out the comma.")
    with atomic_path(archive) as temporary, tempfile.TemporaryDirectory() as scratch:
        script, keys = Path(scratch, "scp"), []
        with writer_type(f"ark,scp:{temporary},{script}") as writer:
            for key, matrix in matrices:
                writer.write(encoded(key, code_page), matrix)
                keys.append(key)
        offsets = [int(line.rpartition(b":")[2]) for line in script.read_bytes().splitlines()]
    return {key: f"{archive}:{offset}" for key, offset in zip(keys, offsets, strict=True)}


def _trimmed(cuts: Iterable[Cut]) -> Iterator[tuple[Cut, SupervisionSegment]]:
    for cut in cuts:
        for segment in cut.trimmed_supervisions:
            yield cut.truncate(offset=segment.start, duration=segment.duration), segment
        if not cut.supervisions:
            yield cut, SupervisionSegment(cut.id, cut.id, 0, cut.duration)
