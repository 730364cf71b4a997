"""Praat's TextGrids."""

import re
from collections.abc import Iterator
from pathlib import Path

from lhotse_robust.corpora.transcripts.row import seconds_in
from lhotse_robust.corpora.transcripts.timed import Stretch, TranscriptFormat
from lhotse_robust.errors import RobustError, require, warn
from lhotse_robust.files.text import read_text


class TextGrid(TranscriptFormat):
    suffixes = (".textgrid",)

    def stretches(self, path: Path) -> Iterator[Stretch]:
        """Read the long or the short text form. A tier that is not named for its content is a speaker's."""
        tiers = {name: stretches for name, stretches in _tiers(path) if stretches}
        ranks = {n: next(r for r, kind in _TIER_KINDS if re.search(kind, n, re.I)) for n in tiers}
        used = [name for name in tiers if ranks[name] == min(ranks.values()) != _NOT_WORDS]
        require(
            used, f"{path} has no tier of words among {list(tiers)}. Name one 'words' or 'text'."
        )
        if unused := [name for name in tiers if name not in used]:
            warn(f"In TextGrids, the tiers {used} are used, and not {unused}.")
        spans = [(stretch.start, stretch.end) for name in used for stretch in tiers[name]]
        require(
            len(set(spans)) > len(spans) * 2 / 3,
            f"The tiers {used} of {path} cover the same speech. Name the transcript's tier 'text'.",
        )
        for name in used:
            are_words = all(len(stretch.text.split()) == 1 for stretch in tiers[name])
            for stretch in tiers[name]:
                stretch.is_word = are_words and (ranks[name] > 0 or len(tiers[name]) > 1)
                stretch.speaker = name.partition(" - ")[0] if len(used) > 1 else ""
                yield stretch


_NOT_WORDS = 3
_TIER_KINDS = (
    (_NOT_WORDS, r"phon(e|o)|syllab|transl|gloss|comment|noise|event|^(speakers?|spk|说话人)$"),
    (_NOT_WORDS, r"\b(phon|syll|tones?|mau|kan|pos|notes?|ipa)\b"),
    (0, r"utter|sentence|phrase|transcri|\btext|^speech$|文本"),
    (1, r"\bwords?\b|\bort"),
    (2, ""),
)
# Praat reads only strings and free-standing numbers. All else is a comment.
_PRAAT_VALUE = re.compile(r'"((?:[^"]|"")*)"|![^\n]*|(?<![^\s=])([-+]?[\d.][\d.,eE+-]*)(?!\S)|(\n)')


def _tiers(path: Path) -> Iterator[tuple[str, list[Stretch]]]:
    line, values = 1, _PRAAT_VALUE.finditer(read_text(path))

    def take(kind: int) -> str:
        nonlocal line
        for match in values:
            line += match[0].count("\n")
            if match.lastindex == kind:
                return match[kind].replace('""', '"')
            if match.lastindex in (1, 2):
                break
        raise RobustError(f"{path}, line {line}: it is cut short or is no TextGrid. Save it again.")

    def count() -> range:
        size = take(2)
        require(size.isdecimal() and len(size) < 10, f"{path}, line {line}: {size} is no count.")
        return range(int(size))

    take(1), take(1), take(2), take(2)
    names: set[str] = set()
    for index in count():
        is_intervals, name, _, _ = take(1) == "IntervalTier", take(1), take(2), take(2)
        entries = [
            Stretch(seconds_in(take(2)), seconds_in(take(2)) if is_intervals else 0, take(1), line)
            for _ in count()
        ]
        name = f"{name} {index + 1}" if name in names else name
        names.add(name)
        yield name, [entry for entry in entries if is_intervals and entry.text.strip()]
    require(
        not any(match.lastindex in (1, 2) for match in values),
        f"{path} goes on after line {line}, where its sizes say that it ends. Save it again.",
    )
