"""Any folder of audio files, with or without a table of transcripts."""

import re
import unicodedata
import warnings
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from lhotse import CutSet
from lhotse.cut import Cut

from lhotse_robust.corpora.audio_files import AUDIO_SUFFIXES, find_files, read_recording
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
from lhotse_robust.corpora.transcript_table import Row, read_table
from lhotse_robust.errors import require
from lhotse_robust.files.atomic import PathLike, safe_file_name
from lhotse_robust.files.text import read_text
from lhotse_robust.transforms.channels import mono_cuts

_TABLE_NAMES = ("transcripts", "metadata")


def prepare_folder(
    corpus_dir: PathLike, output_dir: PathLike | None = None, *, transcripts: PathLike | None = None
) -> Manifests:
    """Return manifests of the audio below a folder: the part "all", or those that its table names.

    Args:
        corpus_dir: Searched at any depth. A recording's id is its path there, without the suffix.
        output_dir: Where to write the manifests.
        transcripts: A table of file and text, and optionally speaker and part. By default the
            folder's `transcripts` or `metadata` file (.tsv, .csv or .txt), if there is one. Failing
            that, LibriSpeech's `.trans.txt` files, or a `.txt` or `.lab` file beside each recording.
    """
    root = existing_folder(corpus_dir, "the audio files")
    files = find_files(root)
    require(files, f"{root} holds no audio files. Check the path.")
    tables = [
        path
        for path in find_files(root, (".tsv", ".csv", ".txt"))
        if path.parent == root and path.stem.casefold() in _TABLE_NAMES
    ]
    require(transcripts or len(tables) < 2, f"{root} has several transcript tables. Name one.")
    table = transcripts or next(iter(tables), None)
    rows = _rows_by_file(Path(table), root, files) if table else _rows_beside(root, files)
    if unlisted := [str(path.relative_to(root)) for path in files if path not in rows]:
        warnings.warn(
            f"{len(unlisted)} files are not in {table} and are left out: {unlisted[:5]}",
            stacklevel=2,
        )
    if blank := [path.name for path, row in rows.items() if row and not row["text"]]:
        warnings.warn(
            f"{len(blank)} files have an empty text in {table or root}: {blank[:5]}", stacklevel=2
        )
    parts = defaultdict(list)
    for path, row in rows.items():
        recording = read_recording(path, _id_of(path, root))
        text = " ".join(row["text"].split()) if row else None
        segment = whole_supervision(recording, text=text, speaker=row.get("speaker") or None)
        parts[safe_file_name(row.get("part", "").lower() or "all")].append((recording, segment))
    manifests = {name: make_part(utterances) for name, utterances in parts.items()}
    return write_manifests("folder", manifests, output_dir)


def read_audio_cuts(path: Path) -> CutSet:
    """Return the cuts of a manifest, or untranscribed ones of an audio file or a folder of them."""
    if path.is_dir():
        found = find_files(path)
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
    """As `read_speech`, with a cut for each channel of a call. A manifest is still read lazily."""
    return CutSet(_EachChannel(read_speech(path)))


@dataclass
class _EachChannel:
    cuts: CutSet

    def __iter__(self) -> Iterator[Cut]:
        return mono_cuts(self.cuts)


def _rows_beside(root: Path, files: list[Path]) -> dict[Path, Row]:
    """Read the transcripts that lie among the audio. A file without one gets an empty row."""
    rows: dict[Path, Row] = {}
    texts, by_folder = find_files(root, (".txt", ".lab")), defaultdict(list)
    for file in files:
        by_folder[file.parent].append(file)
    by_stem = {file.with_suffix(""): file for file in files}
    for text in texts:
        if text.name.endswith(".trans.txt"):
            chapter = _rows_by_file(text, text.parent, by_folder[text.parent])
            rows |= {f: {"speaker": text.name.split("-")[0], **row} for f, row in chapter.items()}
        elif text.with_suffix("") in by_stem:
            # TIMIT's files begin with the first and the last sample.
            words = re.sub(r"^0 \d{4,} ", "", read_text(text))
            rows.setdefault(by_stem[text.with_suffix("")], {"text": words})
    if rows and (bare := [str(file.relative_to(root)) for file in files if file not in rows]):
        warnings.warn(f"{len(bare)} files in {root} have no transcript: {bare[:5]}", stacklevel=3)
    return {file: rows.get(file, {}) for file in files}


def _id_of(path: Path, root: Path) -> str:
    return unicodedata.normalize("NFC", "-".join(path.relative_to(root).with_suffix("").parts))


def _rows_by_file(table: Path, root: Path, files: list[Path]) -> dict[Path, Row]:
    named = defaultdict(set)
    for path in files:
        for form in (path, path.relative_to(root), Path(path.name)):
            for spelling in (form, form.with_suffix("")):
                named[_plain(spelling.as_posix())].add(path)
    rows: dict[Path, Row] = {}
    for number, row in read_table(table, lambda name: _plain(name) in named):
        where, matches = f"{table}, line {number}", named.get(_plain(row["file"]), set())
        require(matches, f"{where}: {root} has no audio file {row['file']!r}. Correct the name.")
        require(
            len(matches) == 1, f"{where}: several files are called {row['file']!r}. Give its path."
        )
        (path,) = matches
        require(path not in rows, f"{where}: {row['file']!r} is listed twice. Remove one line.")
        rows[path] = row
    require(rows, f"{table} has no rows. List the audio files.")
    return rows


def _plain(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold().replace("\\", "/").removeprefix("./")
