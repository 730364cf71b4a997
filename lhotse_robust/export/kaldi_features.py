"""Writing features, and the statistics for normalising them, into a Kaldi data directory."""

import shutil
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path

import kaldi_native_io
import numpy as np
from lhotse import SupervisionSegment
from lhotse.cut import Cut
from lhotse.utils import Seconds

from lhotse_robust.corpora.kaldi import read_kaldi_table
from lhotse_robust.errors import require
from lhotse_robust.export.kaldi import Tables, put, utterance_tables, with_kaldi_ids, write_tables
from lhotse_robust.files.atomic import atomic_path

_COPIED_TABLES = (
    *("glm", "reco2dur", "reco2file_and_channel", "segments", "spk2gender", "spk2utt", "stm"),
    *("text", "utt2dur", "utt2lang", "utt2spk", "utt2uniq", "wav.scp"),
)


def as_kaldi_utterances(cuts: Iterable[Cut]) -> tuple[list[Cut], Tables]:
    """Return a cut for each supervision, under the id that `export_kaldi` gives it, and tables."""
    pieces = list(_trimmed(cuts))
    segments = with_kaldi_ids([segment for _, segment in pieces])
    renamed = [cut.with_id(segment.id) for (cut, _), segment in zip(pieces, segments)]
    return renamed, utterance_tables(segments)


def tables_of(data_dir: Path) -> dict[str, Path]:
    """Return the files of a data directory that still hold when its features change."""
    return {name: data_dir / name for name in _COPIED_TABLES if (data_dir / name).is_file()}


def write_kaldi_features(
    matrices: Iterable[tuple[str, np.ndarray]],
    folder: Path,
    frame_shift: Seconds,
    tables: Tables | dict[str, Path],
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
    for name, table in tables.items():
        if (folder / name).exists():
            continue
        if isinstance(table, Path):
            shutil.copyfile(table, folder / name)
        else:
            write_tables(folder, {name: table})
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

    entries = _write_archive(kaldi_native_io.FloatMatrixWriter, folder / "feats.ark", counted())
    require(entries, "There are no utterances to write. Check the input.")
    cmvn = _write_archive(
        kaldi_native_io.DoubleMatrixWriter, folder / "cmvn.ark", sorted(statistics.items())
    )
    (folder / "frame_shift").write_text(f"{frame_shift:g}\n")
    write_tables(folder, {"utt2num_frames": frames, "cmvn.scp": cmvn, "feats.scp": entries})


def cmvn_statistics(features: np.ndarray) -> np.ndarray:
    """Return Kaldi's layout: the sums and the count, over the sums of squares and a zero."""
    values = features.astype(np.float64)
    return np.array([[*values.sum(axis=0), len(values)], [*np.square(values).sum(axis=0), 0]])


def _write_archive(
    writer_type: type, archive: Path, matrices: Iterable[tuple[str, np.ndarray]]
) -> dict[str, str]:
    """Return each key's place in the archive, as a script file gives it."""
    require("," not in str(archive), f"Kaldi cannot write to {archive}. Leave out the comma.")
    with atomic_path(archive) as partial, tempfile.TemporaryDirectory() as scratch:
        script = Path(scratch, "scp")
        with writer_type(f"ark,scp:{partial},{script}") as writer:
            for key, matrix in matrices:
                writer.write(key, matrix)
        lines = script.read_text("utf-8").split("\n")[:-1]
    return {line.split(" ")[0]: f"{archive}:{line.rpartition(':')[2]}" for line in lines}


def _trimmed(cuts: Iterable[Cut]) -> Iterator[tuple[Cut, SupervisionSegment]]:
    for cut in cuts:
        for segment in cut.trimmed_supervisions:
            yield cut.truncate(offset=segment.start, duration=segment.duration), segment
        if not cut.supervisions:
            yield cut, SupervisionSegment(cut.id, cut.id, 0, cut.duration)
