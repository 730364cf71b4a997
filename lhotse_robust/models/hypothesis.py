"""What a recogniser answers."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace

from lhotse.cut import Cut

from lhotse_robust.features.coverage import Coverage


@dataclass(frozen=True)
class Hypothesis:
    text: str = ""
    seconds: float = 0.0  # of work, without loading the model
    failure: str | None = None  # why there is no text
    settings: str = ""  # the precision and the decoding, as the loaded model gave them
    speech: float = 0.0  # seconds of it, if a correction stood in front
    corrected: float = 0.0

    def behind(self, coverage: Coverage) -> "Hypothesis":
        return replace(self, speech=coverage.speech, corrected=coverage.corrected)


Transcriber = Callable[[list[Cut]], list[Hypothesis]]


def timed(transcribe: Callable[[list[Cut]], dict[str, str]], cuts: list[Cut]) -> list[Hypothesis]:
    """Run one of our own recognisers, and share its processor time among the cuts."""
    start = time.process_time()
    texts = transcribe(cuts)
    share = (time.process_time() - start) / len(cuts)
    return [Hypothesis(texts[cut.id], share) for cut in cuts]
