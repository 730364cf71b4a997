"""Any folder of audio files, with or without a table of transcripts."""

import math
import unicodedata
import warnings
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from lhotse import Recording, SupervisionSegment
from lhotse.utils import fastcopy

from lhotse_robust.corpora.audio_files import find_audio, read_recording
from lhotse_robust.corpora.folder_transcripts import find_rows
from lhotse_robust.corpora.manifests import (
    Manifests,
    existing_folder,
    make_part,
    whole_supervision,
    write_manifests,
)
from lhotse_robust.corpora.matching import passing_over_damage
from lhotse_robust.corpora.parts import part_named
from lhotse_robust.corpora.timed_formats import seconds_in
from lhotse_robust.corpora.transcript_table import OWN_COLUMN, Row
from lhotse_robust.errors import require
from lhotse_robust.files.atomic import PathLike, safe_file_name
from lhotse_robust.files.text import legacy_encoding, split_words

MAX_OVERSHOOT = 0.1  # seconds, for times that were rounded
MAX_SHORTFALL = 0.5  # of a duration that was rounded
MAX_LINGERING = 3  # of a subtitle, after the audio has ended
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
    return write_manifests("folder", manifests_of(rows, root), output_dir)


def manifests_of(rows: dict[Path, list[Row]], root: Path) -> Manifests:
    """Return the manifests of each file's rows. Their ids are the files' paths below the root."""
    if blank := [p.name for p, own in rows.items() if any(row.get("text") == "" for row in own)]:
        warnings.warn(
            f"{len(blank)} files have an empty text in {root}, so any word heard in them is an "
            f"error: {blank[:5]}",
            stacklevel=2,
        )
    parts = defaultdict(list)
    for path, own in rows.items():
        recording = read_recording(path, id_of(path, root))
        if part := part_named(*path.relative_to(root).parts[:-1]):
            own = [{f"{OWN_COLUMN}part": part} | row for row in own]
        segments = [whole_supervision(recording)]
        with passing_over_damage(unless=own[0].get("kind") != "timed"):
            segments = list(_supervisions(recording, own))
        for row, segment in zip(own, segments):
            parts[safe_file_name(row.get("part", "").lower() or "all")].append((recording, segment))
    return {name: make_part(utterances) for name, utterances in parts.items()}


def _supervisions(recording: Recording, rows: list[Row]) -> Iterator[SupervisionSegment]:
    for index, row in enumerate(rows):
        text = " ".join(split_words(row["text"].strip())) if "text" in row else None
        own = {key[1:]: value for key, value in row.items() if key[0] == OWN_COLUMN and value}
        if (part := row.get("part", "").lower()) and (part_named(part) or "part" not in own):
            own["part"] = part
        speaker = None if row.get("speaker") in ("", "None", "nan") else row.get("speaker")
        whole = whole_supervision(recording, text=text, speaker=speaker, custom=own or None)
        placed = _placed(whole, row, recording)
        # The times and channel of a file's only row may be those of the call it was cut from.
        require(
            placed or (len(rows) == 1 and row.get("kind") != "timed"),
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
    row = row | {k[:-3]: str(_seconds(row, k) / 1000) for k in ("start_ms", "end_ms") if row.get(k)}
    if row.get("start"):
        start = _seconds(row, "start")
        if row.get("end") or row.get("duration"):
            end = _seconds(row, "end") if row.get("end") else start + _seconds(row, "duration")
    elif row.get("end"):
        end = _seconds(row, "end")
    elif 0 < (length := seconds_in(row.get("duration", ""))) < whole.duration - MAX_SHORTFALL:
        is_cut = row.get("kind") == "nemo"
        end, meaning = (length, "their file's start, as in NeMo") if is_cut else (end, "all of it")
        warnings.warn(
            f"Some rows have a duration well short of their file's, and no start. They stand for {meaning}.",
            stacklevel=1,
        )
    channel, is_timed = whole.channel, row.get("kind") == "timed"
    if (side := row.get("channel", "").lower()) and not (is_timed and recording.num_channels == 1):
        channel = int(side) if side.isdecimal() and len(side) < 5 else _SIDES.get(side)
        if channel not in recording.channel_ids:
            return None
    latest = whole.duration + (MAX_LINGERING if is_timed else MAX_OVERSHOOT)
    if not (0 <= start < min(end, whole.duration) and end <= latest):
        return None
    return fastcopy(whole, start=start, duration=min(end, whole.duration) - start, channel=channel)


def _seconds(row: Row, column: str) -> float:
    seconds = seconds_in(unicodedata.normalize("NFKC", row[column]))
    require(
        math.isfinite(seconds),
        f"{row['where']}: the {column} {row[column]!r} is not a time. Give it in seconds.",
    )
    return seconds


def id_of(path: Path, root: Path) -> str:
    return unicodedata.normalize("NFC", "-".join(path.relative_to(root).with_suffix("").parts))
