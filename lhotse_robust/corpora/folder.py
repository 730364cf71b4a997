"""Any folder of audio files, with or without a table of transcripts."""

import unicodedata
import warnings
from collections import defaultdict
from pathlib import Path

from lhotse import CutSet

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
from lhotse_robust.errors import require
from lhotse_robust.files.atomic import PathLike, safe_file_name
from lhotse_robust.files.text import legacy_encoding, split_words
from lhotse_robust.transforms.channels import each_channel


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
        transcripts: A table of file and text, and optionally speaker and part. By default the
            folder's `transcripts` or `metadata` file, or else the transcripts that lie among the
            audio as in the common corpora.
        encoding: The code page of transcripts that are not Unicode. By default it is guessed.
    """
    root = existing_folder(corpus_dir, "the audio files")
    files = find_audio(root)
    require(files, f"{root} holds no audio files. Check the path.")
    with legacy_encoding(encoding):
        rows = find_rows(root, files, Path(transcripts) if transcripts else None)
    if blank := [path.name for path, row in rows.items() if row and not row["text"]]:
        warnings.warn(
            f"{len(blank)} files have an empty text in {transcripts or root}: {blank[:5]}",
            stacklevel=2,
        )
    parts = defaultdict(list)
    for path, row in rows.items():
        recording = read_recording(path, _id_of(path, root))
        text = " ".join(split_words(row["text"].strip())) if row else None
        segment = whole_supervision(recording, text=text, speaker=row.get("speaker") or None)
        parts[safe_file_name(row.get("part", "").lower() or "all")].append((recording, segment))
    manifests = {name: make_part(utterances) for name, utterances in parts.items()}
    return write_manifests("folder", manifests, output_dir)


def read_audio_cuts(path: Path) -> CutSet:
    """Return the cuts of a manifest, or untranscribed ones of an audio file or a folder of them."""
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
    if not path.is_dir():
        return read_audio_cuts(path)
    prepare = prepare_kaldi if (path / "wav.scp").is_file() else prepare_folder
    return CutSet.from_cuts(cut for part in prepare(path).values() for cut in to_cuts(part))


def read_mono_speech(path: Path) -> CutSet:
    """As `read_speech`, with a cut for each channel of a call."""
    return each_channel(read_speech(path))


def _id_of(path: Path, root: Path) -> str:
    return unicodedata.normalize("NFC", "-".join(path.relative_to(root).with_suffix("").parts))
