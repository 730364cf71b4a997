"""Having whole calls transcribed turn by turn, and joining the words in order of time."""

from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

from lhotse_robust.cuts.turns import Spans, in_turns
from lhotse_robust.measuring.engine import Assignment, Hypotheses, transcribe
from lhotse_robust.measuring.journal import Journal
from lhotse_robust.measuring.versions import AudioVersions
from lhotse_robust.models.hypothesis import joined


def transcribe_by_turns(
    assignments: list[Assignment],
    spans: Spans,
    executor: Executor | None,
    journal: Journal,
    label: str,
    audio: AudioVersions | None = None,
) -> dict[Any, Hypotheses]:
    """As `transcribe`. A call is cut at the same `spans` in every condition."""
    turns = [{cut.id: in_turns([cut], spans) for cut in a.cuts} for a in assignments]
    split = [
        replace(assignment, cuts=[turn for some in by_call.values() for turn in some])
        for assignment, by_call in zip(assignments, turns)
    ]
    results = transcribe(split, executor, journal, label, audio)
    return {
        name: {i: joined([results[name][turn.id] for turn in some]) for i, some in by_call.items()}
        for assignment, by_call in zip(assignments, turns)
        for name in assignment.systems
    }
