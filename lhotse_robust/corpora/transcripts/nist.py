"""NIST's STM and CTM, which list utterances and words."""

import re
from collections.abc import Iterator
from pathlib import Path

from lhotse_robust.corpora.transcripts.row import seconds_in
from lhotse_robust.corpora.transcripts.timed import Stretch, TranscriptFormat
from lhotse_robust.errors import require, warn
from lhotse_robust.files.text import numbered_lines


class Stm(TranscriptFormat):
    suffixes = (".stm",)
    names_recordings = True

    def stretches(self, path: Path) -> Iterator[Stretch]:
        for number, fields in _nist_lines(path, "recording channel speaker start end words"):
            recording, channel, speaker, start, end, *words = fields
            text = " ".join(words[1:] if words and re.fullmatch("<.*>", words[0]) else words)
            text, choices = re.subn(r"\{([^{}/]*)/[^{}]*}", lambda m: m[1].replace("@", ""), text)
            if choices:
                warn(f"Where {path} gives alternatives, the first is used.")
            times = seconds_in(start), seconds_in(end)
            yield Stretch(*times, text, number, speaker, recording, channel)


class Ctm(TranscriptFormat):
    suffixes = (".ctm",)
    names_recordings = True

    def stretches(self, path: Path) -> Iterator[Stretch]:
        for number, fields in _nist_lines(path, "recording channel start duration word"):
            recording, channel, start, duration, word = fields[:5]
            times = seconds_in(start), seconds_in(start) + seconds_in(duration)
            yield Stretch(*times, word, number, "", recording, channel, is_word=True)


def _nist_lines(path: Path, form: str) -> Iterator[tuple[int, list[str]]]:
    for number, line in numbered_lines(path):
        if not line.startswith((";;", "#")):
            # A spreadsheet quotes a cell that holds a comma.
            cells = [re.sub(r'^"(.*)"$', r"\1", cell) for cell in line.split("\t")]
            fields = " ".join(cells).split()
            require(len(fields) >= 5, f"{path}, line {number}: expected '{form}'. Correct it.")
            yield number, fields
