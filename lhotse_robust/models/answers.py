"""The text in whatever a model returns or prints. Scoring would take JSON for a mark, and erase it."""

import ast
import json
import re
from typing import Any

from lhotse_robust.errors import RobustError, require
from lhotse_robust.files.text import split_words

REPLACEMENT = "\ufffd"
MAX_CHARACTERS_SHOWN = 120

# Keys in lower case and without underscores. The first that an object has is read.
_TEXTS = ("predtext", "text", "transcript", "transcription", "displaytext", "display", "hypothesis")
_RANKED = ("alternatives", "nbest", "hypotheses", "transcripts")  # of which the first is the best
_PARTS = (
    *("combinedphrases", "combinedrecognizedphrases", "results", "result", "channels", "channel"),
    *("segments", "chunks", "utterances", "words", "data", "output", "response"),
)
_WORDS = ("word", "content", "t")  # the last is PocketSphinx's
_STRUCTURE = re.compile(r"""\{\s*(["'])[^"'\n{]*\1\s*:|\A\[[\[\s]*["']""")
_SPACE = re.compile(r"[\s,]*")


def text_of(answer: object) -> str:
    """Return the words of text, of JSON or of the same in Python's types, or raise `RobustError`."""
    if isinstance(answer, bytes):
        answer = answer.decode(errors="replace")
    require(
        isinstance(answer, str | dict | list), f"it returned a {type(answer).__name__} and not text"
    )
    try:
        content = _parsed(answer.lstrip("\ufeff").strip()) if isinstance(answer, str) else answer
        text = _text_in(content)
    except (ValueError, SyntaxError, TypeError, RecursionError):
        raise RobustError(
            "it answered with JSON or the like, in which no transcript was found: "
            f"{' '.join(str(answer).split())[:MAX_CHARACTERS_SHOWN]}. Have it give the text alone."
        ) from None
    return " ".join(split_words(encodable(text)))


def encodable(text: str) -> str:
    """Replace lone surrogates, which no file of results could hold."""
    return re.sub("[\ud800-\udfff]", REPLACEMENT, text)


def _parsed(text: str) -> Any:
    is_escaped_string = text[:1] == text[-1:] == '"' and "\\" in text
    if not (is_escaped_string or _STRUCTURE.search(text)):
        return text
    decoder, values, place = json.JSONDecoder(strict=False), [], 0
    try:
        while place < len(text):  # a streaming recogniser prints one object after another
            value, place = decoder.raw_decode(text, place)
            values.append(value)
            place = _SPACE.match(text, place).end()  # type: ignore[union-attr]
    except ValueError:
        return ast.literal_eval(text)  # as Python prints a dictionary
    return values


def _text_in(value: Any, may_be_text: bool = True) -> str:
    """Raise `ValueError` where it would have to guess."""
    if isinstance(value, str) and may_be_text:
        return value
    if isinstance(value, list):
        final = [item for item in value if not _is_interim(item)]
        # Several bare strings may be words, segments or rival hypotheses.
        if final or not value:
            return " ".join(_text_in(item, may_be_text and len(value) == 1) for item in final)
    elif isinstance(value, dict):
        fields = _fields(value)
        if not fields:
            return ""
        if not (fields.get("error") or fields.get("errors")):
            for key in (*_TEXTS, *_RANKED, *_PARTS, *_WORDS):
                if isinstance(inner := fields.get(key), str | dict | list):
                    best = inner[:1] if key in _RANKED and isinstance(inner, list) else inner
                    return _text_in(best, may_be_text=key not in _PARTS)
    raise ValueError


def _fields(content: dict[Any, Any]) -> dict[str, Any]:
    return {str(key).lower().replace("_", ""): value for key, value in content.items()}


def _is_interim(item: Any) -> bool:
    fields = _fields(item) if isinstance(item, dict) else {}
    is_final = fields.get("isfinal", fields.get("final", not fields.get("ispartial")))
    return not is_final or isinstance(fields.get("partial"), str)
