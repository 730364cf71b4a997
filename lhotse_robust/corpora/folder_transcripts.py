"""Finding the transcript of each audio file in a folder."""

import os
import re
import unicodedata
import warnings
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

from lhotse_robust.corpora.audio_files import AUDIO_SUFFIXES, files_below, find_audio
from lhotse_robust.corpora.parts import part_named, part_of_table, warn_of_pooled_folders
from lhotse_robust.corpora.timed_transcripts import READERS, read_timed
from lhotse_robust.corpora.transcript_table import (
    OWN_COLUMN,
    TABLE_SUFFIXES,
    Row,
    has_transcripts,
    meaning_of,
    read_table,
)
from lhotse_robust.corpora.unused_transcripts import (
    concerns,
    files_around,
    holds_transcripts,
    warn_of_unused,
)
from lhotse_robust.errors import RobustError, require
from lhotse_robust.files.text import read_text

_TABLE_NAMES, _PLAIN = ("transcripts", "metadata"), (".tsv", ".csv", ".txt")
_OTHER_NAMES = (*_TABLE_NAMES, "transcript", "transcriptions", "manifest")
_COMMON_VOICE_PARTS = ("train.tsv", "dev.tsv", "test.tsv")
_MODEL_OUTPUT = re.compile(r"result|hyp|predict|output|decode|whisper", re.I)
# Asterisk's notes on a message, and timed labels as HTK, Audacity or subtitles have them.
_NOT_WORDS = re.compile(
    r"(?m)^(\[\w+\]\n\w+=|\d+ \d+ \S+.*\n\d+ \d+ \S|\d+\.\d+\s+\d+\.\d+\s|\[?\d+:\d[\d:.,]* *-->)"
)

Found = dict[Path, list[Row]]  # by audio file. A row's "source" is the file that gave its text.
Finder = Callable[[str], set[Path]]  # of the audio files that a name may mean


def find_rows(root: Path, files: list[Path], table: Path | None) -> Found:
    """Return the rows of each file to use. One that has no transcript gets an empty row."""
    others = [path for path in files_below(root) if path.suffix.lower() not in AUDIO_SUFFIXES]
    named = table and _rows_by_file(table, _finder(root, files))
    rows = named or _rows_in_tables(root, files, others)
    sure = table or any(_is_sure(Path(name), root) for name in _tables_of(rows))
    if not sure and (beside := _rows_beside(files, others, timed=not rows)):
        rows = beside
    tables = _tables_of(rows)
    if rows and (bare := [str(file.relative_to(root)) for file in files if file not in rows]):
        why = f"are not in {' or '.join(tables)} and are left out" if tables else ""
        warnings.warn(
            f"{len(bare)} files {why or f'in {root} have no transcript'}: {bare[:5]}", stacklevel=3
        )
    stems = {file.stem for file in files}
    if not table:
        warn_of_unused(_unused(others, rows), stems, root)
    if not rows:
        warn_of_unused((p for p in files_around(root) if concerns(p, stems)), stems, root.parent)
    rows = rows if tables else {file: rows.get(file, [{}]) for file in files}
    warn_of_pooled_folders(
        [Path(p).relative_to(root) for p in (not table and tables) or files], root
    )
    for file, own in rows.items():
        if part := part_named(*file.relative_to(root).parts[:-1]):
            own[:] = [{f"{OWN_COLUMN}part": part} | row for row in own]
    return rows


def rows_of_file(file: Path) -> list[Row]:
    """Return the rows of one recording, from the transcripts beside it."""
    near = [path for path in files_around(file) if concerns(path, {file.stem})]
    rows = _rows_beside([file], [path for path in near if not path.name.endswith(".trans.txt")])
    warn_of_unused(_unused(near, rows), {file.stem}, file.parent)
    return rows.get(file, [{}])


def rows_of_table(table: Path) -> tuple[Found, Path]:
    """Return the rows of a table that stands for the speech, and the folder that holds its audio."""
    top = table.parent.parent if holds_transcripts(table.parent) else table.parent
    search = cache(lambda: _finder(top, find_audio(top)))

    def find(name: str) -> set[Path]:
        plain = name.replace("\\", "/")
        for folder in (table.parent, table.parent / "clips", Path.cwd(), table.parent.parent):
            if Path(plain).suffix.lower() in AUDIO_SUFFIXES and os.path.isfile(folder / plain):  # noqa: PTH113 (it takes overlong names)
                return {Path(os.path.normpath(folder / plain))}
        return search()(name)

    rows = _rows_by_file(table, find)
    return rows, Path(os.path.commonpath([file.parent for file in rows]))


def _tables_of(rows: Found) -> list[str]:
    return sorted({own[0]["table"] for own in rows.values() if "table" in own[0]})


def _unused(others: list[Path], rows: Found) -> list[Path]:
    used = {row.get(key) for own in rows.values() for row in own for key in ("table", "source")}
    twins = (".wrd", ".original.txt") if rows else ()  # TIMIT's and LibriTTS's
    return [p for p in others if str(p) not in used and not p.name.lower().endswith(twins)]


def _rows_in_tables(root: Path, files: list[Path], others: list[Path]) -> Found:
    """Read the tables of the folder, or else those of the highest folders in it that have any."""
    by_folder, below = defaultdict(list), defaultdict(list)
    for file in files:
        for folder in file.parents:
            below[folder].append(file)
    for path in others:
        if path.suffix.lower() in TABLE_SUFFIXES and not _MODEL_OUTPUT.search(path.name):
            by_folder[path.parent].append(path)
    rows: Found = {}
    done: set[Path] = set()
    for folder in sorted(by_folder):
        tables: dict[Path, Row] = {}
        with _passing_over_damage(unless=folder == root):
            tables = _tables_among(by_folder[folder]) if done.isdisjoint(folder.parents) else {}
        if not tables:
            continue
        done.add(folder)
        find = _finder(folder, below[folder]) if below[folder] else _finder(root, files)
        for table, defaults in tables.items():
            # A release's other splits may be empty, or not unpacked.
            is_needed = table.name not in _COMMON_VOICE_PARTS[:2] or len(tables) == 1
            with _passing_over_damage(unless=_is_sure(table, root) and is_needed):
                own = _rows_by_file(table, find)
                for file in own.keys() & rows.keys():
                    raise RobustError(
                        f"{table} lists {file.name}, as another table does. Name one."
                    )
                rows |= {file: [defaults | row for row in some] for file, some in own.items()}
    return rows


def _is_sure(table: Path, root: Path) -> bool:
    """A table of any other name or place may be a model's output, or belong to other audio."""
    is_named = table.stem.casefold() in _OTHER_NAMES or table.name in _COMMON_VOICE_PARTS
    return table.parent == root and is_named and table.suffix != ".json"


def _tables_among(tables: list[Path]) -> dict[Path, Row]:
    """Return a folder's transcript tables, each with what its name says of its rows."""
    named = [p for p in tables if p.stem.casefold() in _TABLE_NAMES and p.suffix.lower() in _PLAIN]
    # Files of these other names often hold something else.
    named = named or [p for p in tables if p.stem.casefold() in _OTHER_NAMES and has_transcripts(p)]
    require(len(named) < 2, f"{tables[0].parent} has several transcript tables. Name one.")
    if named:
        return {named[0]: {}}
    parts = {p: part for p in tables if (part := part_of_table(p)) and has_transcripts(p)}
    parts = parts or {p: p.stem for p in tables if p.name == "validated.tsv" and has_transcripts(p)}
    return {
        path: {"part" if path.name in _COMMON_VOICE_PARTS else f"{OWN_COLUMN}part": part}
        for path, part in sorted(parts.items(), key=lambda item: not item[1].startswith("test"))
    }


@contextmanager
def _passing_over_damage(unless: bool = False) -> Iterator[None]:
    """A file that we only took for a transcript must not stop work that needs none."""
    try:
        yield
    except RobustError as error:
        if unless:
            raise
        warnings.warn(f"A transcript is not used. {error}", stacklevel=1)


def _rows_beside(files: list[Path], others: list[Path], timed: bool = True) -> Found:
    """Read the transcripts that lie among the audio, or in a parallel tree as in VCTK."""
    rows: Found = {}
    by_folder = defaultdict(list)
    for file in files:
        by_folder[file.parent].append(file)
    chapters = {path for path in others if path.name.endswith(".trans.txt")}
    for text in sorted(chapters):
        chapter = _rows_by_file(text, _finder(text.parent, by_folder[text.parent]))
        common = {"speaker": text.name.split("-")[0], "source": str(text)}
        rows |= {file: [common | {"text": own[0]["text"]}] for file, own in chapter.items()}
    plain = [p for p in others if p.suffix.lower() in (".txt", ".lab") and p not in chapters]
    for file, near in _named_alike(files, plain, r"\.normalized|\.wav"):
        if file not in rows:
            text = min(near, key=lambda text: text.suffix.lower() == ".lab")
            if _NOT_WORDS.search(content := read_text(text)):
                warnings.warn(f"Some text files in {text.parent} hold no transcript.", stacklevel=1)
            else:  # TIMIT's files begin with the first and the last sample
                rows[file] = [{"text": re.sub(r"^0 \d{4,} ", "", content), "source": str(text)}]
    for suffix in READERS if timed else ():
        if bare := [file for file in files if file not in rows]:
            rows |= _timed_rows(bare, [path for path in others if path.suffix.lower() == suffix])
    return rows


def _timed_rows(files: list[Path], transcripts: list[Path]) -> Found:
    """One of NIST's files names its recordings. Any other has its recording's name."""
    alike = dict(_named_alike(files, transcripts, r"\.[A-Za-z]{2,4}\d?(-\w+)?"))  # or talk.en.srt
    own_file = {near[0]: file for file, near in alike.items() if len(near) == 1}
    find = (
        _finder(Path(os.path.commonpath([file.parent for file in files])), files)
        if transcripts
        else None
    )
    rows: Found = {}
    for path in transcripts:
        if find and (path in own_file or path.suffix.lower() in (".stm", ".ctm")):
            with _passing_over_damage():
                timed, own = read_timed(path), {}
                for name, some in timed.items():
                    found = {own_file[path]} if path in own_file and len(timed) == 1 else find(name)
                    if len(found) == 1 and not found & rows.keys():
                        own[found.pop()] = [row | {"source": str(path)} for row in some]
                if 0 < len(own) < len(timed):
                    warnings.warn(f"{path} also names recordings that are not used.", stacklevel=1)
                rows |= own
    return rows


def _named_alike(
    files: list[Path], texts: list[Path], extra: str
) -> Iterator[tuple[Path, list[Path]]]:
    """Yield each recording with the texts of its name, which may end in an `extra`, in one folder."""
    by_stem, stems = defaultdict(list), Counter(file.stem for file in files)
    for text in texts:
        by_stem[text.stem if text.stem in stems else re.sub(f"({extra})$", "", text.stem)].append(
            text
        )
    for file in files:
        named = by_stem[file.stem] or by_stem[re.sub(r"_mic\d$", "", file.stem)]
        near = [text for text in named if text.parent == file.parent] or [
            text
            for text in named
            if (stems[file.stem] == 1 or text.parent.name == file.parent.name)
            and not any(_MODEL_OUTPUT.search(f.name) for f in text.parents if f not in file.parents)
        ]
        if len({text.parent for text in near}) == 1:
            yield file, near


def _finder(root: Path, files: list[Path]) -> Finder:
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


def _rows_by_file(table: Path, find: Finder) -> Found:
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
