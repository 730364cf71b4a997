"""Matching the rows of a transcript to audio files."""

import os
import re
import unicodedata
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from lhotse_robust.corpora.audio_files import AUDIO_SUFFIXES
from lhotse_robust.corpora.transcript_table import (
    OWN_COLUMN,
    Row,
    meaning_of,
    read_table,
)
from lhotse_robust.errors import RobustError, require
from lhotse_robust.files.text import read_text

MODEL_OUTPUT = re.compile(r"result|hyp|predict|output|decode|whisper", re.I)

Found = dict[Path, list[Row]]  # by audio file. A row's "source" is the file that gave its text.
Finder = Callable[[str], set[Path]]  # of the audio files that a name may mean


@contextmanager
def passing_over_damage(unless: bool = False) -> Iterator[None]:
    """A file that we only took for a transcript must not stop work that needs none."""
    try:
        yield
    except RobustError as error:
        if unless:
            raise
        warnings.warn(f"A transcript is not used. {error}", stacklevel=1)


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
        parts, (stem, dot, suffix) = _plain(name).split("/"), _plain(name).rpartition(".")
        if dot + suffix not in AUDIO_SUFFIXES:
            return set(named.get(_plain(name), ()))
        tails = [
            "/".join(whole[i:]) for whole in (parts, stem.split("/")) for i in range(len(whole))
        ]
        found = next((named[tail] for tail in tails if tail in named), set())
        return {path for path in found if _ends_alike(path.parent.relative_to(root), parts[:-1])}

    return find


def rows_by_file(table: Path, find: Finder) -> Found:
    rows: Found = {}
    places = set()
    for number, row in read_table(table, lambda name: bool(find(name))):
        where, found = f"{table}, line {number}", find(row["file"])
        require(found, f"{where}: there is no audio file {row['file']!r}. Correct the name.")
        require(
            len(found) == 1, f"{where}: several files are called {row['file']!r}. Give its path."
        )
        (path,) = found
        require(
            (place := (path, *map(row.get, ("channel", "start", "start_ms")))) not in places,
            f"{where}: {row['file']!r} is listed twice. Remove one line, or add a column of "
            "channels or of start and end times.",
        )
        places.add(place)
        row |= _text_in_file(row.get("text", ""), [table.parent, path.parent], where)
        rows.setdefault(path, []).append({**row, "where": where, "table": str(table)})
    require(rows, f"{table} has no rows. List the audio files.")
    if others := [key[1:] for key in row if key[0] == OWN_COLUMN and meaning_of(key) == "text"]:
        warnings.warn(f"Of the transcripts in {table}, {others} are not used.", stacklevel=1)
    return rows


def _text_in_file(cell: str, folders: list[Path], where: str) -> Row:
    """A column of transcripts may hold their files' names."""
    if not cell.lower().endswith((".txt", ".lab")):
        return {}
    paths = [folder / cell.replace("\\", "/") for folder in folders]
    if path := next(filter(os.path.isfile, paths), None):
        return {"text": read_text(path), "source": str(path)}
    require(
        " " in cell,
        f"{where}: the transcript {cell} is a missing file. Give the words, or its path.",
    )
    return {}


def _ends_alike(folder: Path, named: list[str]) -> bool:
    return all(_plain(own) == other for own, other in zip(folder.parts[::-1], named[::-1]))


def _plain(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold().replace("\\", "/").removeprefix("./")
