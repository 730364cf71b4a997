"""What a recogniser answers."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from lhotse.cut import Cut

from lhotse_robust.features.coverage import Coverage
from lhotse_robust.models.refusals import Refusal


@dataclass(frozen=True)
class Hypothesis:
    text: str = ""
    seconds: float = 0.0  # of work, without loading the model
    failure: str | None = None  # why there is no text
    settings: str = ""  # the precision and the decoding, as the loaded model gave them
    speech: float = 0.0  # seconds of it, if a correction stood in front
    corrected: float = 0.0
    confidence: float | None = None  # the geometric mean of its tokens' probabilities
    refusal: Refusal | None = None  # if the failure was a service's, and not the model's

    def behind(self, coverage: Coverage) -> "Hypothesis":
        return replace(self, speech=coverage.speech, corrected=coverage.corrected)


def joined(parts: list[Hypothesis]) -> Hypothesis:
    """Return the hypothesis for a whole, which has failed if any of its parts has."""
    text = " ".join(part.text for part in parts if part.text)
    sums: dict[str, Any] = {
        n: sum(getattr(part, n) for part in parts) for n in ("seconds", "speech", "corrected")
    }
    worst = min(parts, key=lambda part: (not part.failure, part.confidence or 0), default=None)
    return replace(worst or Hypothesis(), text=text, **sums)


Transcriber = Callable[[list[Cut]], list[Hypothesis]]


def timed(transcribe: Callable[[list[Cut]], dict[str, str]], cuts: list[Cut]) -> list[Hypothesis]:
    """Run one of our own recognisers, and share its processor time among the cuts."""
    start = time.process_time()
    texts = transcribe(cuts)
    share = (time.process_time() - start) / len(cuts)
    return [Hypothesis(texts[cut.id], share) for cut in cuts]
