"""Transcripts in files of their own, among the audio or in a parallel folder."""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path

from lhotse_robust.corpora.transcripts.matching import (
    MODEL_OUTPUT,
    finder,
    rows_by_file,
    warn_on_bad_transcript,
)
from lhotse_robust.corpora.transcripts.plain import rows_in_text
from lhotse_robust.corpora.transcripts.registry import FORMATS
from lhotse_robust.corpora.transcripts.row import RowsByFile, TranscriptRow
from lhotse_robust.corpora.transcripts.timed import TranscriptFormat
from lhotse_robust.errors import warn

# What meeting programs and editors add to a recording's name, as in talk.en.srt.
_CAPTIONS = (
    r"(?i:[-_. ]{1,3}(transcript|caption|subtitle)s?)?"
    r"(\.[A-Za-z]{2,4}\d?(-\w{1,20})?|[-_][a-z]{2}-[A-Z]{2})?"
)


def rows_beside(files: list[Path], others: list[Path], timed: bool = True) -> RowsByFile:
    """Read the transcripts that lie among the audio, or in a parallel tree as in VCTK."""
    rows: RowsByFile = {}
    by_folder = defaultdict(list)
    for file in files:
        by_folder[file.parent].append(file)
    chapters = {path for path in others if path.name.endswith(".trans.txt")}
    for text in sorted(chapters):
        chapter = rows_by_file(text, finder(text.parent, by_folder[text.parent]))
        speaker = text.name.split("-")[0]
        for file, (row, *_) in chapter.items():
            rows[file] = [
                TranscriptRow(text=row.text, speaker=speaker, where=row.where, source=text)
            ]
    plain = [p for p in others if p.suffix.lower() in (".txt", ".lab") and p not in chapters]
    for file, near in _named_alike(files, plain, r"\.normalized|\.wav"):
        if file not in rows:
            text = min(near, key=lambda text: text.suffix.lower() == ".lab")
            rows |= {file: found} if (found := rows_in_text(text)) else {}
    for suffix, reader in FORMATS.items() if timed else ():
        if bare := [file for file in files if file not in rows]:
            rows |= _timed_rows(reader, bare, [p for p in others if p.suffix.lower() == suffix])
    return rows


def _timed_rows(reader: TranscriptFormat, files: list[Path], transcripts: list[Path]) -> RowsByFile:
    rows: RowsByFile = {}
    if not transcripts:
        return rows
    namesakes: dict[Path, Path] = {}
    for file, near in _named_alike(files, transcripts, _CAPTIONS):
        near = [
            path for path in near if "transcript" in path.name.lower()
        ] or near  # and not captions
        namesakes |= {near[0]: file} if len(near) == 1 else {}
    find = finder(Path(os.path.commonpath([file.parent for file in files])), files)
    for path in (path for path in transcripts if path in namesakes or reader.names_recordings):
        with warn_on_bad_transcript():
            by_name, used = reader.read(path), {}
            for name, segments in by_name.items():
                found = {namesakes[path]} if path in namesakes and len(by_name) == 1 else find(name)
                if len(found) == 1 and not found & rows.keys():
                    used[found.pop()] = segments
            if 0 < len(used) < len(by_name):
                warn(f"{path} also names recordings that are not used.")
            rows |= used
    return rows


def _named_alike(
    files: list[Path], texts: list[Path], extra: str
) -> Iterator[tuple[Path, list[Path]]]:
    """Yield each recording with the texts of its name, which may end in an `extra`, in one folder."""
    by_stem, stems = defaultdict(list), Counter(file.stem for file in files)
    for text in texts:
        stem = text.stem if text.stem in stems else re.sub(f"({extra})$", "", text.stem)
        by_stem[stem].append(text)
    for file in files:
        named = by_stem[file.stem] or by_stem[re.sub(r"_mic\d$|_\d{3,4}x\d{3,4}$", "", file.stem)]
        near = [text for text in named if text.parent == file.parent] or [
            text
            for text in named
            if (stems[file.stem] == 1 or text.parent.name == file.parent.name)
            and not any(MODEL_OUTPUT.search(f.name) for f in text.parents if f not in file.parents)
        ]
        if len({text.parent for text in near}) == 1:
            yield file, near
