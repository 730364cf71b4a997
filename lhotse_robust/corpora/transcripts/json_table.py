"""Tables as JSON: NeMo's manifests, Hugging Face's metadata, and SpeechBrain's mappings."""

import json
import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from lhotse_robust.corpora.transcripts.columns import find_columns, meaning_of, row_of
from lhotse_robust.corpora.transcripts.row import TranscriptRow
from lhotse_robust.errors import RobustError

JSON_START = re.compile(r'\s*\[?\s*\{\s*"')


def read_json_table(path: Path, lines: list[str], filled: list[int]) -> list[TranscriptRow]:
    return [_row(entry, f"{path}, line {number}") for number, entry in _entries(lines, filled)]


def _entries(lines: list[str], filled: list[int]) -> Iterable[tuple[int, Any]]:
    """Return the entries of JSON lines, of one list, or of one mapping from ids, as SpeechBrain's."""
    whole = _parsed("\n".join(lines))
    if isinstance(whole, dict) and all(isinstance(entry, dict) for entry in whole.values()):
        whole = list(whole.values())
    if isinstance(whole, list):
        return enumerate(whole, 1)
    return ((index + 1, _parsed(lines[index])) for index in filled)


def _parsed(text: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return None


def _row(entry: Any, where: str) -> TranscriptRow:
    fields = entry if isinstance(entry, dict) else {}
    if isinstance(fields.get("audio"), dict):  # as Hugging Face exports it
        fields = fields | {"audio": fields["audio"].get("path")}
    nested = {key: value for key, value in fields.items() if isinstance(value, dict | list)}
    fields = {key: value for key, value in fields.items() if key not in nested}
    if not find_columns(fields):  # the text may be a list, which is read with the labels
        fields |= {
            k: json.dumps(v) if v else "" for k, v in nested.items() if meaning_of(k) == "text"
        }
    if not (columns := find_columns(fields)):
        raise RobustError(f'{where}: expected {{"file": ..., "text": ...}}. Correct it.')
    values = list(fields.values())
    row = row_of(list(fields), columns, ["" if v is None else str(v) for v in values], where)
    text = values[columns["text"]]
    has_text = text is not None and text == text  # null or NaN is no transcript, not an empty one
    is_nemo = "audio_filepath" in fields
    return replace(row, text=row.text if has_text else None, starts_at_zero=is_nemo)
