"""Finding the transcript of each audio file in a folder."""

import re
import unicodedata
import warnings
from collections import Counter, defaultdict
from pathlib import Path

from lhotse_robust.corpora.audio_files import AUDIO_SUFFIXES, find_files
from lhotse_robust.corpora.transcript_table import (
    OWN_COLUMN,
    TABLE_SUFFIXES,
    Row,
    has_transcripts,
    read_table,
)
from lhotse_robust.errors import require
from lhotse_robust.files.text import read_text

_TABLE_NAMES, _PLAIN = ("transcripts", "metadata"), (".tsv", ".csv", ".txt")
_OTHER_NAMES = (*_TABLE_NAMES, "transcript", "transcriptions", "manifest")
_PART_NAMES = ("train", "dev", "test")  # Common Voice has a table for each
# Asterisk's notes on a message, and HTK's timed labels.
_NOT_WORDS = re.compile(r"(?m)^(\[\w+\]\n\w+=|\d+ \d+ \S+.*\n\d+ \d+ \S)")


def find_rows(root: Path, files: list[Path], table: Path | None) -> dict[Path, list[Row]]:
    """Return the rows of each file to use. Without any table, that may be one empty row."""
    tables = {table: {}} if table else _tables_in(root)
    if not tables:
        return _rows_beside(root, files)
    rows: dict[Path, list[Row]] = {}
    for path, defaults in tables.items():
        for file, own in _rows_by_file(path, root, files).items():
            require(file not in rows, f"{path} lists {file.name}, as another table does. Name one.")
            rows[file] = [defaults | row for row in own]
    if unlisted := [str(path.relative_to(root)) for path in files if path not in rows]:
        warnings.warn(
            f"{len(unlisted)} files are not in {' or '.join(map(str, tables))} and are left out: "
            f"{unlisted[:5]}",
            stacklevel=3,
        )
    return rows


def _tables_in(root: Path) -> dict[Path, Row]:
    """Return the folder's tables, each with what its name says of its rows."""
    tables = [path for path in sorted(root.iterdir()) if path.suffix.lower() in TABLE_SUFFIXES]
    named = [p for p in tables if p.stem.casefold() in _TABLE_NAMES and p.suffix.lower() in _PLAIN]
    # Files of these other names often hold something else.
    named = named or [p for p in tables if p.stem.casefold() in _OTHER_NAMES and has_transcripts(p)]
    require(len(named) < 2, f"{root} has several transcript tables. Name one.")
    if named:
        return {named[0]: {}}
    parts = [path for path in tables if path.stem in _PART_NAMES and path.suffix == ".tsv"]
    return {
        path: {"part": path.stem, f"{OWN_COLUMN}part": path.stem}
        for path in parts
        if has_transcripts(path)
    }


def _rows_beside(root: Path, files: list[Path]) -> dict[Path, list[Row]]:
    """Read the transcripts that lie among the audio, or in a parallel tree as in VCTK."""
    rows: dict[Path, list[Row]] = {}
    by_folder, texts = defaultdict(list), defaultdict(list)
    for file in files:
        by_folder[file.parent].append(file)
    for text in find_files(root, (".txt", ".lab")):
        if text.name.endswith(".trans.txt"):
            chapter = _rows_by_file(text, text.parent, by_folder[text.parent])
            rows |= {
                f: [{"speaker": text.name.split("-")[0], **own[0]}] for f, own in chapter.items()
            }
        else:
            texts[text.stem.removesuffix(".normalized")].append(text)
    stems = Counter(file.stem for file in files)
    for file in files:
        named = texts[file.stem] or texts[re.sub(r"_mic\d$", "", file.stem)]
        near = [text for text in named if text.parent == file.parent] or [
            text for text in named if stems[file.stem] == 1 or text.parent.name == file.parent.name
        ]
        if file not in rows and len({text.parent for text in near}) == 1:
            content = read_text(min(near, key=lambda text: text.suffix.lower() == ".lab"))
            if _NOT_WORDS.search(content):
                warnings.warn(f"Some text files in {root} hold no transcript.", stacklevel=1)
            else:  # TIMIT's files begin with the first and the last sample
                rows[file] = [{"text": re.sub(r"^0 \d{4,} ", "", content)}]
    if rows and (bare := [str(file.relative_to(root)) for file in files if file not in rows]):
        warnings.warn(f"{len(bare)} files in {root} have no transcript: {bare[:5]}", stacklevel=4)
    return {file: rows.get(file, [{}]) for file in files}


def _rows_by_file(table: Path, root: Path, files: list[Path]) -> dict[Path, list[Row]]:
    named = defaultdict(set)
    for path in files:
        for form in (path, path.relative_to(root), Path(path.name)):
            for spelling in (form, form.with_suffix("")):
                named[_plain(spelling.as_posix())].add(path)
    for path in files:  # a spreadsheet takes a name such as 007 for a number
        if path.stem.isdigit():
            named.setdefault(path.stem.lstrip("0") or "0", {path})

    def matches(name: str) -> set[Path]:
        """A table may have been written on another machine, or before the audio was converted."""
        parts, (stem, dot, suffix) = _plain(name).split("/"), _plain(name).rpartition(".")
        if dot + suffix not in AUDIO_SUFFIXES:
            return named.get(_plain(name), set())
        tails = [
            "/".join(whole[i:]) for whole in (parts, stem.split("/")) for i in range(len(whole))
        ]
        found = next((named[tail] for tail in tails if tail in named), set())
        return {path for path in found if _ends_alike(path.parent.relative_to(root), parts[:-1])}

    rows: dict[Path, list[Row]] = {}
    for number, row in read_table(table, lambda name: bool(matches(name))):
        where, found = f"{table}, line {number}", matches(row["file"])
        require(found, f"{where}: {root} has no audio file {row['file']!r}. Correct the name.")
        require(
            len(found) == 1, f"{where}: several files are called {row['file']!r}. Give its path."
        )
        (path,) = found
        place = row.get("channel"), row.get("start")
        require(
            all(
                (other.get("channel"), other.get("start")) != place for other in rows.get(path, [])
            ),
            f"{where}: {row['file']!r} is listed twice. Remove one line, or add a column of "
            "channels or of start and end times.",
        )
        rows.setdefault(path, []).append({**row, "where": where})
    require(rows, f"{table} has no rows. List the audio files.")
    return rows


def _ends_alike(folder: Path, named: list[str]) -> bool:
    return all(_plain(own) == other for own, other in zip(folder.parts[::-1], named[::-1]))


def _plain(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold().replace("\\", "/").removeprefix("./")
