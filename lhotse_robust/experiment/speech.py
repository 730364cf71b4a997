"""The speech of a recipe: each split of its corpus, in each of its conditions."""

import copy
from functools import partial
from pathlib import Path

from lhotse.cut import Cut

from lhotse_robust.experiment.corpus import Corpus, fingerprint_cuts
from lhotse_robust.experiment.recipe import ConditionSpec
from lhotse_robust.files.fingerprints import fingerprint
from lhotse_robust.measuring.audio import rendered
from lhotse_robust.measuring.cache import Lazy
from lhotse_robust.measuring.conditions import Condition
from lhotse_robust.measuring.methods import Method
from lhotse_robust.recognition.transcripts import split_speakers


class Speech:
    """The splits are "train" and "test", and within training "rest" and "held-out".

    With `on_held_out`, systems train on the rest and are tested on the held-out speakers.
    """

    def __init__(
        self, corpus: Corpus, conditions: list[ConditionSpec], *, hold_out: bool, on_held_out: bool
    ) -> None:
        self.splits = dict(corpus.parts)
        if hold_out or on_held_out:
            self.splits["rest"], self.splits["held-out"] = split_speakers(self.splits["train"])
        self.train, self.test = ("rest", "held-out") if on_held_out else ("train", "test")
        self._folders = corpus.folders
        self._keys = {name: fingerprint_cuts(cuts) for name, cuts in self.splits.items()}
        self._halves = {c.name: halves(c.distortions, self._folders) for c in conditions}

    def cuts(self, split: str, condition: str | None = None) -> Lazy[list[Cut]]:
        """The cuts of a split, distorted as they are read if a condition is named."""
        if condition is None or not self._halves[condition][0].distortions:
            return Lazy(self._keys[split], lambda: self.splits[split])
        training, testing, key = self._halves[condition]
        apply = (testing if split in ("test", "held-out") else training).apply
        return Lazy(fingerprint(self._keys[split], key), lambda: apply(self.splits[split]))

    def in_memory(self, split: str, condition: str | None) -> Lazy[list[Cut]]:
        """The same cuts with their distorted audio rendered once, for several jobs to share."""
        cuts = self.cuts(split, condition)
        return Lazy(cuts.key, partial(rendered, cuts))

    def with_condition(self, condition: ConditionSpec) -> "Speech":
        changed, pair = copy.copy(self), halves(condition.distortions, self._folders)
        changed._halves = {**self._halves, condition.name: pair}
        return changed


def halves(
    methods: list[Method], folders: list[Path], first_seed: int = 0
) -> tuple[Condition, Condition, str]:
    """Return a condition for training, one for testing, and their key. Each has half of a noise."""
    training, testing = (
        Condition.build("", methods, folders, first_seed, partial(_half, index)) for index in (0, 1)
    )
    return training, testing, fingerprint(methods, fingerprint_cuts(training.recordings))


def _half(index: int, cut: Cut) -> Cut:
    half = cut.num_samples // 2 / cut.sampling_rate
    return cut.truncate(offset=index * half, duration=half, preserve_id=True)
