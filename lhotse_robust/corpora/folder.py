"""Any folder of audio files, with or without a table of transcripts."""

import math
import unicodedata
import warnings
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from lhotse import CutSet, Recording, SupervisionSegment
from lhotse.utils import fastcopy

from lhotse_robust.corpora.audio_files import AUDIO_SUFFIXES, find_audio, read_recording
from lhotse_robust.corpora.folder_transcripts import find_rows
from lhotse_robust.corpora.kaldi import prepare_kaldi
from lhotse_robust.corpora.manifests import (
    Manifests,
    existing_folder,
    make_part,
    read_cuts,
    to_cuts,
    whole_supervision,
    write_manifests,
)
from lhotse_robust.corpora.transcript_table import OWN_COLUMN, Row
from lhotse_robust.errors import require
from lhotse_robust.files.atomic import PathLike, safe_file_name
from lhotse_robust.files.text import legacy_encoding, split_words
from lhotse_robust.transforms.channels import each_channel

MAX_OVERSHOOT = 0.02  # seconds, for times that were rounded
_SIDES = {"a": 0, "l": 0, "left": 0, "b": 1, "r": 1, "right": 1}


def prepare_folder(
    corpus_dir: PathLike,
    output_dir: PathLike | None = None,
    *,
    transcripts: PathLike | None = None,
    encoding: str | None = None,
) -> Manifests:
    """Return manifests of the audio below a folder: the part "all", or those that its table names.

    Args:
        corpus_dir: Searched at any depth. A recording's id is its path there, without the suffix.
        output_dir: Where to write the manifests.
        transcripts: A table of file and text, and perhaps speaker, part, channel and times.
            By default the folder's `transcripts` or `metadata` file, or else the transcripts that
            lie among the audio as in the common corpora.
        encoding: The code page of transcripts that are not Unicode. By default it is guessed.
    """
    root = existing_folder(corpus_dir, "the audio files")
    files = find_audio(root)
    require(files, f"{root} holds no audio files. Check the path.")
    with legacy_encoding(encoding):
        rows = find_rows(root, files, Path(transcripts) if transcripts else None)
    if blank := [
        path.name for path, own in rows.items() if any(row and not row["text"] for row in own)
    ]:
        warnings.warn(
            f"{len(blank)} files have an empty text in {transcripts or root}: {blank[:5]}",
            stacklevel=2,
        )
    parts = defaultdict(list)
    for path, own in rows.items():
        recording = read_recording(path, _id_of(path, root))
        for row, segment in zip(own, _supervisions(recording, own)):
            parts[safe_file_name(row.get("part", "").lower() or "all")].append((recording, segment))
    manifests = {name: make_part(utterances) for name, utterances in parts.items()}
    return write_manifests("folder", manifests, output_dir)


def read_audio_cuts(path: Path) -> CutSet:
    """Return the cuts of a manifest or Kaldi directory, or untranscribed ones of audio files."""
    if (path / "wav.scp").is_file():
        return to_cuts(prepare_kaldi(path)["all"])
    if path.is_dir():
        found = find_audio(path)
        files = {_id_of(file, path): file for file in found}
        require(files, f"{path} holds no audio files. Check the path.")
        require(
            len(files) == len(found), f"{path} has files that differ only in suffix. Rename them."
        )
    elif path.suffix.lower() in AUDIO_SUFFIXES:
        files = {path.stem: path}
    else:
        return read_cuts(path)
    return CutSet.from_cuts(read_recording(file, name).to_cut() for name, file in files.items())


def read_speech(path: Path) -> CutSet:
    """Return cuts with any transcripts, from a manifest, a file, a folder or a Kaldi directory."""
    if not path.is_dir() or (path / "wav.scp").is_file():
        return read_audio_cuts(path)
    return CutSet.from_cuts(cut for part in prepare_folder(path).values() for cut in to_cuts(part))


def read_mono_speech(path: Path) -> CutSet:
    """As `read_speech`, with a cut for each channel of a call."""
    return each_channel(read_speech(path))


def _supervisions(recording: Recording, rows: list[Row]) -> Iterator[SupervisionSegment]:
    for index, row in enumerate(rows):
        text = " ".join(split_words(row["text"].strip())) if row else None
        own = {key[1:]: value for key, value in row.items() if key[0] == OWN_COLUMN and value}
        speaker = row.get("speaker") or None
        whole = whole_supervision(recording, text=text, speaker=speaker, custom=own or None)
        placed = _placed(whole, row, recording)
        # The times and channel of a file's only row may be those of the call it was cut from.
        require(
            placed or len(rows) == 1,
            f"{row.get('where')}: the channel or the times lie outside the recording. Count "
            "channels from 0, or as A and B, and give times in seconds.",
        )
        if placed is None:
            warnings.warn(
                "Some rows have a channel or times outside their file, and stand for all of it.",
                stacklevel=1,
            )
        yield fastcopy(placed, id=f"{whole.id}-{index}") if len(rows) > 1 else placed or whole


def _placed(whole: SupervisionSegment, row: Row, recording: Recording) -> SupervisionSegment | None:
    start, end = 0.0, whole.duration
    if row.get("start"):
        start = _seconds(row, "start")
        if row.get("end") or row.get("duration"):
            end = _seconds(row, "end") if row.get("end") else start + _seconds(row, "duration")
    elif row.get("end"):
        end = _seconds(row, "end")
    channel = whole.channel
    if side := row.get("channel", "").lower():
        channel = int(side) if side.isdecimal() and len(side) < 5 else _SIDES.get(side)
        if channel not in recording.channel_ids:
            return None
    if not (0 <= start < min(end, whole.duration) and end <= whole.duration + MAX_OVERSHOOT):
        return None
    return fastcopy(whole, start=start, duration=min(end, whole.duration) - start, channel=channel)


def _seconds(row: Row, column: str) -> float:
    """Read a time such as 75.5, 75,5 or 00:01:15.5."""
    try:
        parts = unicodedata.normalize("NFKC", row[column]).replace(",", ".").split(":", 2)
        seconds = sum(float(part) * 60**place for place, part in enumerate(parts[::-1]))
    except ValueError:
        seconds = math.nan
    require(
        math.isfinite(seconds),
        f"{row['where']}: the {column} {row[column]!r} is not a time. Give it in seconds.",
    )
    return seconds


def _id_of(path: Path, root: Path) -> str:
    return unicodedata.normalize("NFC", "-".join(path.relative_to(root).with_suffix("").parts))
