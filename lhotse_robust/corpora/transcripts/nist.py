"""NIST's STM and CTM, which list utterances and words."""

import re
from collections.abc import Iterator
from pathlib import Path

from lhotse_robust.corpora.transcripts.row import seconds_in
from lhotse_robust.corpora.transcripts.timed import Stretch, TranscriptFormat
from lhotse_robust.errors import require, warn
from lhotse_robust.files.text import numbered_lines
from lhotse_robust.scoring.marks import FINAL_ID, first_alternatives


class Stm(TranscriptFormat):
    suffixes = (".stm",)
    names_recordings = True

    def stretches(self, path: Path) -> Iterator[Stretch]:
        for number, fields in _nist_lines(path, "recording channel speaker start end words"):
            recording, channel, speaker, start, end, *words = fields
            text = " ".join(words[1:] if words and re.fullmatch("<.*>", words[0]) else words)
            text = re.sub(FINAL_ID, "", text).strip()  # as in TED-LIUM's first release
            if text != (text := first_alternatives(text)):
                warn(f"Where {path} gives alternatives, the first is used.")
            times = seconds_in(start), seconds_in(end)
            yield Stretch(*times, text, number, speaker, recording, channel)


class Ctm(TranscriptFormat):
    suffixes = (".ctm",)
    names_recordings = True

    def stretches(self, path: Path) -> Iterator[Stretch]:
        skips: list[bool] = []  # for each open set of alternatives, whether its first is over
        for number, fields in _nist_lines(path, "recording channel start duration word"):
            recording, channel, start, duration, word = fields[:5]
            if (mark := word.upper()) == "<ALT_BEGIN>":
                warn(f"Where {path} gives alternatives, the first is used.")
                skips.append(any(skips[-1:]))
            elif mark in ("<ALT>", "<ALT_END>"):
                require(skips, f"{path}, line {number}: {word} has no <ALT_BEGIN>. Correct it.")
                skips[-1:] = [True] if mark == "<ALT>" else []
            elif word != "@" and not any(skips[-1:]):
                times = seconds_in(start), seconds_in(start) + seconds_in(duration)
                yield Stretch(*times, word, number, "", recording, channel, is_word=True)
        require(not skips, f"{path} has an <ALT_BEGIN> without its <ALT_END>. Correct it.")


def _nist_lines(path: Path, form: str) -> Iterator[tuple[int, list[str]]]:
    for number, line in numbered_lines(path):
        if not line.startswith((";;", "#")):
            # A spreadsheet quotes a cell that holds a comma.
            cells = [re.sub(r'^"(.*)"$', r"\1", cell) for cell in line.split("\t")]
            fields = " ".join(cells).split()
            require(len(fields) >= 5, f"{path}, line {number}: expected '{form}'. Correct it.")
            yield number, fields
