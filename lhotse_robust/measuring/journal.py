"""Every hypothesis so far, so that a rerun resumes and scoring can be redone."""

import json
import zlib
from collections.abc import Iterable
from dataclasses import astuple
from pathlib import Path

from lhotse_robust.files.atomic import writing
from lhotse_robust.models.hypothesis import Hypothesis


class Journal(dict[str, Hypothesis]):
    """Hypotheses by key, and a file with a line for each. It omits failures, to try them again.

    A line ends in a checksum, so one that is cut short or damaged is transcribed again. A key is a
    question and a version, joined by a dot. If it `keeps_answers`, any version's answer will do.
    That is None where the user has no such choice.
    """

    def __init__(self, path: Path | None = None, keeps_answers: bool | None = None) -> None:
        self.path, self.keeps_answers, self.reused = path, keeps_answers, 0
        for line in path.read_bytes().splitlines() if path and path.exists() else []:
            if line == _sealed(line.rpartition(b", ")[0]):
                key, *fields, _ = json.loads(line)
                self[key] = Hypothesis(*fields)

    def outdated(self, keys: Iterable[str]) -> dict[str, Hypothesis]:
        """Return, for the keys that it lacks, the last answers to the same questions."""
        latest = {key.rpartition(".")[0]: h for key, h in self.items() if not h.failure}
        questions = {key: key.rpartition(".")[0] for key in keys if key not in self}
        return {key: latest[asked] for key, asked in questions.items() if asked and asked in latest}

    def add(self, hypotheses: dict[str, Hypothesis]) -> None:
        self.update(hypotheses)
        lines = [json.dumps([key, *astuple(h)]) for key, h in hypotheses.items() if not h.failure]
        if self.path and lines:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with writing(self.path), self.path.open("ab") as file:
                file.writelines(b"\n" + _sealed(line[:-1].encode()) for line in lines)


def _sealed(start: bytes) -> bytes:
    """Close a JSON list with the checksum of how it starts."""
    return b"%s, %d]" % (start, zlib.crc32(start, 1))
