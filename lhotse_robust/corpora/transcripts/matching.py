"""Matching the rows of a transcript to audio files."""

import os
import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from urllib.parse import unquote

from lhotse_robust.corpora.audio_files import AUDIO_SUFFIXES
from lhotse_robust.corpora.transcripts.columns import meaning_of
from lhotse_robust.corpora.transcripts.row import RowsByFile, TranscriptRow
from lhotse_robust.corpora.transcripts.table import read_table
from lhotse_robust.errors import RobustError, require, warn
from lhotse_robust.files.text import read_text

MODEL_OUTPUT = re.compile(r"result|hyp|predict|output|decode|whisper", re.I)
_LABEL_STUDIO = re.compile(r"^/data/(local-files/\?d=|upload/\d+/[0-9a-f]{8}-)")

Finder = Callable[[str], set[Path]]  # of the audio files that a name may mean


@contextmanager
def warn_on_bad_transcript(strict: bool = False) -> Iterator[None]:
    """A file that we only took for a transcript must not stop work that needs none."""
    try:
        yield
    except RobustError as error:
        if strict:
            raise
        warn(f"A transcript is not used. {error}")


def finder(root: Path, files: list[Path]) -> Finder:
    named = defaultdict(set)
    for path in files:
        for form in (path, path.relative_to(root), Path(path.name)):
            for spelling in (form, form.with_suffix("")):
                named[_plain(spelling.as_posix())].add(path)
    for path in files:  # a spreadsheet takes a name such as 007 for a number
        if path.stem.isdigit():
            named.setdefault(path.stem.lstrip("0") or "0", {path})

    def find(name: str) -> set[Path]:
        """A table may have been written on another machine, or before the audio was converted."""
        if _LABEL_STUDIO.match(name):
            name = unquote(_LABEL_STUDIO.sub("", name))
        parts, (stem, dot, suffix) = _plain(name).split("/"), _plain(name).rpartition(".")
        if dot + suffix not in AUDIO_SUFFIXES:
            return set(named.get(_plain(name), ()))
        tails = [
            "/".join(whole[i:]) for whole in (parts, stem.split("/")) for i in range(len(whole))
        ]
        found = next((named[tail] for tail in tails if tail in named), set())
        found = {path for path in found if _ends_alike(path.parent.relative_to(root), parts[:-1])}
        # Of a recording in several formats, the one that is named is meant.
        twins = {
            path: path.with_suffix(dot + suffix)
            for path in found
            if path.suffix.lower() != dot + suffix
        }
        return {twins[path] if path in twins and twins[path].is_file() else path for path in found}

    return find


def rows_by_file(table: Path, find: Finder) -> RowsByFile:
    rows: RowsByFile = {}
    places = set()
    for row in read_table(table, lambda name: bool(find(name))):
        where, found = row.where, find(row.file)
        require(found, f"{where}: there is no audio file {row.file!r}. Correct the name.")
        require(len(found) == 1, f"{where}: several files are called {row.file!r}. Give its path.")
        (path,) = found
        require(
            (place := (path, row.channel, row.start)) not in places,
            f"{where}: {row.file!r} is listed twice. Remove one line, or add a column of "
            "channels or of start and end times.",
        )
        places.add(place)
        row = _with_text_of_file(replace(row, table=table), [table.parent, path.parent])
        rows.setdefault(path, []).append(row)
    require(rows, f"{table} has no rows. List the audio files.")
    if others := [title for title in row.custom if meaning_of(title) == "text"]:
        warn(f"Of the transcripts in {table}, {others} are not used.")
    if others := [title for title in row.custom if title.endswith("_file_name")]:
        warn(
            f"Of the columns of files in {table}, {others} are not used. Name the one to use 'file'."
        )
    return rows


def _with_text_of_file(row: TranscriptRow, folders: list[Path]) -> TranscriptRow:
    """A column of transcripts may hold their files' names."""
    if not (cell := row.text or "").lower().endswith((".txt", ".lab")):
        return row
    paths = [folder / cell.replace("\\", "/") for folder in folders]
    if path := next(filter(os.path.isfile, paths), None):
        return replace(row, text=read_text(path), source=path)
    require(
        " " in cell,
        f"{row.where}: the transcript {cell} is a missing file. Give the words, or its path.",
    )
    return row


def _ends_alike(folder: Path, named: list[str]) -> bool:
    return all(_plain(name) == other for name, other in zip(folder.parts[::-1], named[::-1]))


def _plain(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold().replace("\\", "/").removeprefix("./")
