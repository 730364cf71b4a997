"""Finding the transcript of each audio file in a folder."""

import os
import re
from collections import defaultdict
from dataclasses import replace
from functools import cache
from itertools import chain
from pathlib import Path

from lhotse_robust.corpora.audio_files import AUDIO_SUFFIXES, files_below, find_audio
from lhotse_robust.corpora.parts import part_of_table, warn_of_pooled_folders
from lhotse_robust.corpora.transcripts.matching import (
    MODEL_OUTPUT,
    finder,
    rows_by_file,
    warn_on_bad_transcript,
)
from lhotse_robust.corpora.transcripts.plain import rows_in_list
from lhotse_robust.corpora.transcripts.row import RowsByFile, TranscriptRow
from lhotse_robust.corpora.transcripts.sidecars import rows_beside
from lhotse_robust.corpora.transcripts.table import TABLE_SUFFIXES, has_transcripts
from lhotse_robust.corpora.transcripts.unused import (
    concerns,
    files_around,
    holds_transcripts,
    warn_of_unused,
)
from lhotse_robust.errors import RobustError, require, warn
from lhotse_robust.files.text import head_of

_TABLE_NAMES, _PLAIN = ("transcripts", "metadata"), (".tsv", ".csv", ".txt")
_OTHER_NAMES = (*_TABLE_NAMES, "transcript", "transcriptions", "manifest")
_COMMON_VOICE_PARTS = ("train.tsv", "dev.tsv", "test.tsv")


def find_rows(root: Path, files: list[Path], table: Path | None) -> RowsByFile:
    """Return the rows of each file to use. One that has no transcript gets an empty row."""
    others = [path for path in files_below(root) if path.suffix.lower() not in AUDIO_SUFFIXES]
    named = table and rows_by_file(table, finder(root, files))
    rows = named or _rows_in_tables(root, files, others)
    sure = table or any(_is_sure(path, root) for path in _tables_of(rows))
    if not sure and (beside := rows_beside(files, others, timed=not rows)):
        rows = beside
    rows = rows or _rows_in_lists(root, files, others)
    tables = _tables_of(rows)
    if rows and (bare := [str(file.relative_to(root)) for file in files if file not in rows]):
        why = f"are not in {' or '.join(map(str, tables))} and are left out" if tables else ""
        warn(f"{len(bare)} files {why or f'in {root} have no transcript'}: {bare[:5]}")
    stems = {file.stem for file in files}
    if not table:
        warn_of_unused(_unused(others, rows), stems, root)
    if not rows:
        warn_of_unused((p for p in files_around(root) if concerns(p, stems)), stems, root.parent)
    rows = rows if tables else {file: rows.get(file, [TranscriptRow()]) for file in files}
    inside = [] if table else [path for path in tables if root in path.parents]
    warn_of_pooled_folders([path.relative_to(root) for path in inside or files], root)
    return rows


def rows_of_file(file: Path) -> list[TranscriptRow]:
    """Return the rows of one recording, from the transcripts beside it."""
    near = [path for path in files_around(file) if concerns(path, {file.stem})]
    rows = rows_beside([file], [path for path in near if not path.name.endswith(".trans.txt")])
    warn_of_unused(_unused(near, rows), {file.stem}, file.parent)
    return rows.get(file, [TranscriptRow()])


def rows_of_table(table: Path) -> tuple[RowsByFile, Path]:
    """Return the rows of a table that stands for the speech, and the folder that holds its audio."""
    top = table.parent.parent if holds_transcripts(table.parent) else table.parent
    search = cache(lambda: finder(top, find_audio(top)))

    def find(name: str) -> set[Path]:
        plain = name.replace("\\", "/")
        for folder in (table.parent, table.parent / "clips", Path.cwd(), table.parent.parent):
            if Path(plain).suffix.lower() in AUDIO_SUFFIXES and os.path.isfile(folder / plain):  # noqa: PTH113 (it takes overlong names)
                return {Path(os.path.normpath(folder / plain))}
        return search()(name)

    rows = rows_by_file(table, find)
    return rows, Path(os.path.commonpath([file.parent for file in rows]))


def _tables_of(rows: RowsByFile) -> list[Path]:
    return sorted({first.table for first, *_ in rows.values() if first.table})


def _unused(others: list[Path], rows: RowsByFile) -> list[Path]:
    used = {path for row in chain(*rows.values()) for path in (row.table, row.source)}
    twins = (".wrd", ".original.txt") if rows else ()  # TIMIT's and LibriTTS's
    return [p for p in others if p not in used and not p.name.lower().endswith(twins)]


def _rows_in_tables(root: Path, files: list[Path], others: list[Path]) -> RowsByFile:
    """Read the tables of the folder, or else those of the highest folders in it that have any."""
    by_folder, below = defaultdict(list), defaultdict(list)
    for file in files:
        for folder in file.parents:
            below[folder].append(file)
    for path in others:
        if path.suffix.lower() in TABLE_SUFFIXES and not MODEL_OUTPUT.search(path.name):
            by_folder[path.parent].append(path)
    rows: RowsByFile = {}
    done: set[Path] = set()
    for folder in sorted(by_folder):
        tables: dict[Path, str] = {}
        with warn_on_bad_transcript(strict=folder == root):
            tables = _tables_among(by_folder[folder]) if done.isdisjoint(folder.parents) else {}
        if not tables:
            continue
        done.add(folder)
        find = finder(folder, below[folder]) if below[folder] else finder(root, files)
        for table, part in tables.items():
            # A release's other splits may be empty, or not unpacked.
            is_needed = table.name not in _COMMON_VOICE_PARTS[:2] or len(tables) == 1
            with warn_on_bad_transcript(strict=_is_sure(table, root) and is_needed):
                listed = rows_by_file(table, find)
                for file in listed.keys() & rows.keys():
                    raise RobustError(
                        f"{table} lists {file.name}, as another table does. Name one."
                    )
                rows |= {
                    f: [_in_part(row, table, part) for row in some] for f, some in listed.items()
                }
    return rows


def _rows_in_lists(root: Path, files: list[Path], others: list[Path]) -> RowsByFile:
    """Outside the folder, only AISHELL's list is known to serve it. Ids such as 1 recur elsewhere."""
    lists = [p for p in others if re.fullmatch(r"(.*transcri.*|trans)\.txt", p.name.lower())]
    lists += [p for up in root.parents[:3] for p in up.glob("transcript/aishell_transcript*.txt")]
    for path in (path for path in lists if not MODEL_OUTPUT.search(path.name)):
        with warn_on_bad_transcript():
            if rows := rows_in_list(path, files):
                return rows
    return {}


def _is_sure(table: Path, root: Path) -> bool:
    """A table of any other name or place may be a model's output, or belong to other audio."""
    is_named = table.stem.casefold() in _OTHER_NAMES or table.name in _COMMON_VOICE_PARTS
    return table.parent == root and is_named and table.suffix != ".json"


def _tables_among(tables: list[Path]) -> dict[Path, str]:
    """Return a folder's transcript tables, each with any split that it is named for."""
    named = [p for p in tables if p.stem.casefold() in _TABLE_NAMES and p.suffix.lower() in _PLAIN]
    # Files of these other names often hold something else.
    named = named or [p for p in tables if p.stem.casefold() in _OTHER_NAMES and has_transcripts(p)]
    require(len(named) < 2, f"{tables[0].parent} has several transcript tables. Name one.")
    if named:
        return {named[0]: ""}
    # Some hold only their titles.
    tables = [p for p in tables if "\n" in head_of(p).strip() or p.suffix != ".tsv"]
    parts = {p: part for p in tables if (part := part_of_table(p)) and has_transcripts(p)}
    parts = parts or {p: p.stem for p in tables if p.name == "validated.tsv" and has_transcripts(p)}
    return dict(sorted(parts.items(), key=lambda item: not item[1].startswith("test")))


def _in_part(row: TranscriptRow, table: Path, part: str) -> TranscriptRow:
    """Only Common Voice's splits get manifests of their own."""
    if table.name in _COMMON_VOICE_PARTS:
        return replace(row, part=row.part or part)
    return replace(row, custom={"part": part} | row.custom) if part else row
