"""Every hypothesis so far, so that a rerun resumes and scoring can be redone."""

import contextlib
import json
from dataclasses import astuple
from pathlib import Path

from lhotse_robust.models.hypothesis import Hypothesis


class Journal(dict[str, Hypothesis]):
    """Hypotheses by key, and a file with a line for each. It omits failures, to try them again."""

    def __init__(self, path: Path | None = None) -> None:
        self.path, self.reused = path, 0
        for line in path.read_bytes().split(b"\n") if path and path.exists() else []:
            with contextlib.suppress(ValueError, TypeError):  # a line that a kill cut short
                key, *fields = json.loads(line)
                self[key] = Hypothesis(*fields)

    def add(self, hypotheses: dict[str, Hypothesis]) -> None:
        self.update(hypotheses)
        lines = [json.dumps([key, *astuple(h)]) for key, h in hypotheses.items() if not h.failure]
        if self.path and lines:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with self.path.open("a", encoding="utf-8") as file:
                file.write("\n" + "\n".join(lines))
