"""Reading Kaldi data directories."""

import io
import subprocess
import unicodedata
from pathlib import Path

from lhotse import MonoCut, Recording, RecordingSet, SupervisionSegment, SupervisionSet
from lhotse.utils import fastcopy

from lhotse_robust.corpora.audio_files import described, read_recording
from lhotse_robust.corpora.kaldi.tables import code_page_of, read_kaldi_table, with_carried_tables
from lhotse_robust.corpora.manifests import (
    Manifests,
    Part,
    existing_folder,
    whole_supervision,
    write_manifests,
)
from lhotse_robust.errors import RobustError, require
from lhotse_robust.files.atomic import PathLike
from lhotse_robust.files.audio import audio_exists, audio_info
from lhotse_robust.files.text import legacy_encoding, split_words

MAX_OVERSHOOT = 0.5  # seconds by which Kaldi lets a segment outlast its recording


def prepare_kaldi(
    corpus_dir: PathLike, output_dir: PathLike | None = None, *, encoding: str | None = None
) -> Manifests:
    """Return Lhotse manifests for a Kaldi data directory, as one part named "all".

    It reads `wav.scp` and, where present, `segments`, `text`, and the tables by utterance and by
    speaker. As in Kaldi, an entry of `wav.scp` that ends in `|` is run as a shell command. The
    manifests are also written to `output_dir`, if given. `encoding` names the code page of files
    that are not Unicode.
    """
    root = existing_folder(corpus_dir, "wav.scp")
    with legacy_encoding(encoding), legacy_encoding(code_page := code_page_of(root)):
        part = _read_directory(root, code_page)
    return write_manifests("kaldi", {"all": part}, output_dir)


def read_kaldi_transcripts(data_dir: Path) -> list[MonoCut]:
    """Return cuts without audio or length, for scoring a directory that has only features."""
    with legacy_encoding(code_page_of(data_dir)):
        segments = [SupervisionSegment(k, k, 0, 0) for k in read_kaldi_table(data_dir / "text")]
        segments = _with_words_and_speakers(segments, data_dir)
    return [MonoCut(segment.id, 0, 0, 0, [segment]) for segment in segments]


def _read_directory(root: Path, code_page: str | None) -> Part:
    recordings = {
        key: _recording(key, entry) for key, entry in read_kaldi_table(root / "wav.scp").items()
    }
    if (root / "segments").exists():
        entries = read_kaldi_table(root / "segments").items()
        segments = [_segment(root / "segments", *entry, recordings) for entry in entries]
    else:
        segments = [whole_supervision(recording) for recording in recordings.values()]
    segments = with_carried_tables(_with_words_and_speakers(segments, root), root, code_page)
    return {
        "recordings": RecordingSet.from_recordings(recordings.values()),
        "supervisions": SupervisionSet.from_segments(segments),
    }


def _with_words_and_speakers(
    segments: list[SupervisionSegment], root: Path
) -> list[SupervisionSegment]:
    for name, field in (("text", "text"), ("utt2spk", "speaker")):
        if (root / name).exists():
            values = read_kaldi_table(root / name)
            odd = sorted(values.keys() ^ {segment.id for segment in segments})
            require(
                not odd,
                f"{root / name} and the audio differ in their utterance ids, such as {odd[:3]}. "
                "Run Kaldi's utils/fix_data_dir.sh on the directory.",
            )
            segments = [fastcopy(segment, **{field: values[segment.id]}) for segment in segments]
    return segments


def _recording(key: str, entry: str) -> Recording:
    if not entry.endswith("|"):
        # Copying files between systems may have composed their names' accents, or parted them.
        spellings = entry, *(unicodedata.normalize(form, entry) for form in ("NFC", "NFD"))
        return read_recording(Path(next(filter(audio_exists, spellings), entry)), key)
    command = entry.removesuffix("|").strip()
    try:
        output = subprocess.run(command, shell=True, check=True, capture_output=True).stdout
        return described(key, "command", command, audio_info(io.BytesIO(output)))
    except (subprocess.CalledProcessError, RobustError):
        raise RobustError(
            f"The command of {key} in wav.scp gives no audio. Run it to see why: {command}"
        ) from None


def _segment(
    path: Path, key: str, entry: str, recordings: dict[str, Recording]
) -> SupervisionSegment:
    try:
        name, first, last, *channel = split_words(entry)
        recording, start, end = recordings[name], float(first), float(last)
        end = recording.duration if end == -1 else end
        channels = [int(number) for number in channel if number != "-1"] or recording.channel_ids
        if (
            not 0 <= start < min(end, recording.duration)
            or not end <= recording.duration + MAX_OVERSHOOT
            or not set(channels) <= set(recording.channel_ids)
            or len(channel) > 1
        ):
            raise ValueError
    except (ValueError, KeyError):
        raise RobustError(
            f"{path}: '{key} {entry}' is not 'utterance recording start end [channel]' within a "
            "recording of wav.scp. Correct the line."
        ) from None
    duration = round(min(end, recording.duration) - start, 8)
    return SupervisionSegment(key, name, start, duration, channels if channels[1:] else channels[0])
