"""Transcripts in plain text: a file for each recording, or one list of ids for a whole corpus."""

import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from lhotse_robust.corpora.transcripts.row import RowsByFile, TranscriptRow, seconds_in
from lhotse_robust.corpora.transcripts.timed import Stretch, TranscriptFormat
from lhotse_robust.errors import require, warn
from lhotse_robust.files.text import numbered_lines, read_text
from lhotse_robust.scoring.labels import head_of_line
from lhotse_robust.scoring.turns import Transcript, turns_in

# Asterisk's notes on a message, and HTK's labels.
_NOT_WORDS = re.compile(r"(?m)^(\[\w+\]\n\w+=|\d+ \d+ \S.*\n\d+ \d+ \S)")
_TIMED_LABEL = re.compile(
    r"\d+\.\d+\s+\d+\.\d+(\s+\S+)?"
)  # a phone or an event, as likely as a word


class TimedText(TranscriptFormat):
    """Text in which every turn has a start and an end."""

    def stretches(self, path: Path) -> Iterator[Stretch]:
        for turn in turns_in([Transcript(read_text(path), str(path), path.stem)])[0]:
            times = (seconds_in(time.removesuffix("s")) for time in (turn.start, turn.end))
            yield Stretch(next(times), next(times), turn.text, turn.line, turn.speaker)


def rows_in_text(path: Path) -> list[TranscriptRow]:
    """Return the rows of a recording's text file, or none if it holds something else."""
    content = read_text(path)
    lines = [line.strip() for line in content.split("\n") if line.strip()]
    if _NOT_WORDS.search(content) or (lines and all(map(_TIMED_LABEL.fullmatch, lines))):
        warn(f"Some text files in {path.parent} hold no transcript.")
        return []
    heads = list(map(head_of_line, lines))
    spans = [head for head in heads if head.end and (head.is_stamped or ":" not in head.start)]
    if len(spans) > 1 and len(spans) == sum(bool(head.start) for head in heads):
        turns = turns_in([Transcript(content, str(path), path.stem)])[0]
        if turns and all(turn.end for turn in turns):
            return TimedText().read(path)[""]
    text = re.sub(r"^0 \d{4,} ", "", content)  # TIMIT's begin with the first and the last sample
    return [TranscriptRow(text=text, where=str(path), source=path)]


def rows_in_list(path: Path, files: list[Path]) -> RowsByFile:
    """Read lines of an id and its words, as AISHELL has for all its splits, if they cover most files."""
    stems, rows = Counter(file.stem for file in files), RowsByFile()
    by_stem, absent = {file.stem: file for file in files if stems[file.stem] == 1}, []
    for number, line in numbered_lines(path):
        name, text = (*line.split(None, 1), "")[:2]
        where, file = f"{path}, line {number}", by_stem.get(name.removesuffix(".wav"))
        if file is None:
            absent.append(name)
            continue
        require(
            file not in rows and "\t" not in text,
            f"{where}: {name!r} is listed twice or has several columns. Add a header such as 'file, text'.",
        )
        rows[file] = [TranscriptRow(text=text, where=where, table=path)]
    if len(rows) <= len(files) / 2:
        return {}
    if absent:
        warn(
            f"{len(absent)} lines of {path} name no audio that is here, and are left out: {absent[:5]}"
        )
    return rows
