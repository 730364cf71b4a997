"""Any folder of audio files, with or without a table of transcripts."""

import unicodedata
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

from lhotse_robust.corpora.audio_files import find_audio, read_recording
from lhotse_robust.corpora.manifests import Manifests, existing_folder, make_part, write_manifests
from lhotse_robust.corpora.parts import parts_of_files
from lhotse_robust.corpora.transcripts.discovery import find_rows
from lhotse_robust.corpora.transcripts.placing import supervisions_of, with_channels_from_zero
from lhotse_robust.corpora.transcripts.row import RowsByFile
from lhotse_robust.errors import require, warn
from lhotse_robust.files.atomic import PathLike, safe_file_name
from lhotse_robust.files.text import legacy_encoding
from lhotse_robust.scoring.turns import Transcript, spoken_parts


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


def manifests_of(rows: RowsByFile, root: Path) -> Manifests:
    """Return the manifests of each file's rows. Their ids are the files' paths below the root."""
    if blank := [p.name for p, some in rows.items() if any(row.text == "" for row in some)]:
        warn(
            f"{len(blank)} files have an empty text in {root}, so any word recognised in them is "
            f"an error: {blank[:5]}"
        )
    parts, splits = defaultdict(list), parts_of_files([path.relative_to(root) for path in rows])
    recordings = {path: read_recording(path, id_of(path, root)) for path in rows}
    rows = with_channels_from_zero(_with_spoken_words(rows), recordings)
    for (path, file_rows), part in zip(rows.items(), splits):
        recording = recordings[path]
        if part:
            file_rows = [replace(row, custom={"part": part} | row.custom) for row in file_rows]
        for row, segment in zip(file_rows, supervisions_of(recording, file_rows)):
            parts[safe_file_name(row.part or "all")].append((recording, segment))
    return {name: make_part(utterances) for name, utterances in parts.items()}


def _with_spoken_words(rows: RowsByFile) -> RowsByFile:
    spoken = spoken_parts(
        [Transcript(r.text, r.where, p.stem, r.speaker) for p in rows for r in rows[p] if r.text]
    )
    found: RowsByFile = {path: [] for path in rows}
    for path, some in rows.items():
        for row in some:
            part = next(spoken) if row.text else row
            found[path].append(replace(row, text=part.text, speaker=part.speaker))
    return found


def id_of(path: Path, root: Path) -> str:
    return unicodedata.normalize("NFC", "-".join(path.relative_to(root).with_suffix("").parts))
