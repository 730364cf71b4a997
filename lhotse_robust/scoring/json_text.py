"""Transcripts that annotation tools and services write as JSON, where plain text is expected."""

import ast
import json
import re
from collections.abc import Iterator
from typing import Any

from lhotse_robust.errors import RobustError

JSON_KEY = r"""["'][^"'\n]{1,80}["']\s*:"""
_START = re.compile(
    rf"""\s*(?:\[\s*)*\{{\s*{JSON_KEY}"""
    r"""|\s*(?:\[\s*)+(?:"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')\s*(?:,|][\s\]]*$)"""
)
_TEXT_KEYS = (
    *("text", "transcript", "transcription", "sentence", "displaytext", "content", "word", "value"),
    *("segments", "utterances", "turns", "monologues", "elements", "transcripts", "words"),
    *("alternatives", "result", "results"),
)


def texts_in_json(text: str) -> list[tuple[str, str]] | None:
    """Return the speaker and text of each piece, or None if the text is no JSON."""
    if not _START.match(text):
        return None
    # pandas writes Python's form, and some tools a document on each line.
    for parse in (json.loads, ast.literal_eval, _json_lines):
        try:
            return list(_pieces(parse(text.strip()), ""))
        except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
            continue
    raise RobustError(
        f"the transcript {' '.join(text[:60].split())!r} is JSON that is damaged or has no "
        '"text". Give the words alone.'
    )


def _json_lines(text: str) -> list[Any]:
    return [json.loads(line) for line in text.split("\n") if line.strip()]


def _pieces(value: Any, speaker: str) -> Iterator[tuple[str, str]]:
    if isinstance(value, str):
        yield speaker, value
    elif isinstance(value, list):
        starts = list(map(_start_of, value))  # regions are listed as they were drawn
        is_timed = all(isinstance(start, int | float) for start in starts)
        for item in sorted(value, key=_start_of) if is_timed else value:
            yield from _pieces(item, speaker)
    elif isinstance(value, dict):
        fields = {str(key).lower(): item for key, item in value.items()}
        if fields.get("type") in ("labels", "choices"):  # Label Studio's, beside a region's text
            return
        key = next((key for key in _TEXT_KEYS if key in fields), "")
        inner = fields[key] if key else None
        name = speaker if fields.get("speaker") is None else str(fields["speaker"])
        is_ranked = key == "alternatives" and isinstance(inner, list)
        yield from _pieces(inner[:1] if inner and is_ranked else inner, name)
    else:
        raise TypeError


def _start_of(item: Any) -> Any:
    region = item.get("value", item) if isinstance(item, dict) else None
    return region.get("start") if isinstance(region, dict) else None
