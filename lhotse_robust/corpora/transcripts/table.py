"""Tables of audio files and their transcripts, as corpora, people and spreadsheets write them."""

import re
from pathlib import Path

from lhotse_robust.corpora.transcripts.columns import find_columns
from lhotse_robust.corpora.transcripts.delimited import (
    DELIMITERS,
    FLEURS_ROW,
    MAX_TITLE_LINES,
    IsAudio,
    read_delimited,
)
from lhotse_robust.corpora.transcripts.json_table import JSON_START, read_json_table
from lhotse_robust.corpora.transcripts.row import TranscriptRow
from lhotse_robust.corpora.transcripts.workbook import read_workbook
from lhotse_robust.errors import require
from lhotse_robust.files.tables import WORKBOOK_SUFFIXES
from lhotse_robust.files.text import head_of, read_text, unpacked_suffix

TABLE_SUFFIXES = (".tsv", ".csv", ".txt", ".jsonl", ".json", *WORKBOOK_SUFFIXES)


def read_table(path: Path, is_audio: IsAudio) -> list[TranscriptRow]:
    """Return the rows of a transcript table, in any of its formats."""
    if path.suffix.lower() in WORKBOOK_SUFFIXES:
        return read_workbook(path, is_audio)
    lines = read_text(path).split("\n")
    filled = [index for index, line in enumerate(lines) if line.strip(f'{DELIMITERS} "').strip()]
    require(filled, f"{path} is empty. Give lines of 'file<tab>text'.")
    if JSON_START.match("".join(lines[index] for index in filled[:3])):
        return read_json_table(path, lines, filled)
    return read_delimited(path, lines, filled, is_audio)


def has_transcripts(path: Path) -> bool:
    """Tell whether a table's first lines name columns of file and text."""
    if path.suffix.lower() in WORKBOOK_SUFFIXES:
        return True
    if JSON_START.match(head := head_of(path)):
        keys = set(re.findall(r'"([^"]+)"\s*:', head))
        is_manifest = keys & {"sources", "supervisions", "recording_id"}
        return bool(find_columns(keys)) and not is_manifest
    lines = head.splitlines()[: MAX_TITLE_LINES + 1]
    return any(
        FLEURS_ROW.fullmatch(line) or find_columns(re.split(f"[{DELIMITERS}:]", line))
        for line in lines
    )


def is_table(path: Path) -> bool:
    """Tell a transcript table from a Lhotse manifest."""
    suffix = unpacked_suffix(path)
    if suffix in (".json", ".jsonl", ".list"):
        return has_transcripts(path)
    return suffix in TABLE_SUFFIXES
