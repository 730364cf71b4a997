"""Any folder of audio files, with or without a table of transcripts."""

import unicodedata
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

from lhotse_robust.corpora.audio_files import find_audio, read_recording
from lhotse_robust.corpora.manifests import Manifests, existing_folder, make_part, write_manifests
from lhotse_robust.corpora.parts import part_named
from lhotse_robust.corpora.transcripts.discovery import find_rows
from lhotse_robust.corpora.transcripts.placing import supervisions_of
from lhotse_robust.corpora.transcripts.row import RowsByFile
from lhotse_robust.errors import require, warn
from lhotse_robust.files.atomic import PathLike, safe_file_name
from lhotse_robust.files.text import legacy_encoding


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
    parts = defaultdict(list)
    for path, file_rows in rows.items():
        recording = read_recording(path, id_of(path, root))
        if part := part_named(*path.relative_to(root).parts[:-1]):
            file_rows = [replace(row, custom={"part": part} | row.custom) for row in file_rows]
        for row, segment in zip(file_rows, supervisions_of(recording, file_rows)):
            parts[safe_file_name(row.part or "all")].append((recording, segment))
    return {name: make_part(utterances) for name, utterances in parts.items()}


def id_of(path: Path, root: Path) -> str:
    return unicodedata.normalize("NFC", "-".join(path.relative_to(root).with_suffix("").parts))
