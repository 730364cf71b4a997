"""The speech of a recipe: each split of its corpus, in each of its conditions."""

import copy
from collections.abc import Iterable
from functools import partial

from lhotse.cut import Cut

from lhotse_robust.experiment.cache import Lazy, fingerprint
from lhotse_robust.experiment.conditions import Channel, rendered
from lhotse_robust.experiment.corpus import Corpus, fingerprint_cuts
from lhotse_robust.experiment.recipe import Condition
from lhotse_robust.recognition.transcripts import split_speakers


class Speech:
    """The splits are "train" and "test", and within training "rest" and "held-out".

    With `on_held_out`, systems train on the rest and are tested on the held-out speakers.
    """

    def __init__(
        self, corpus: Corpus, conditions: Iterable[Condition], *, hold_out: bool, on_held_out: bool
    ) -> None:
        self.splits = dict(corpus.parts)
        if hold_out or on_held_out:
            self.splits["rest"], self.splits["held-out"] = split_speakers(self.splits["train"])
        self.train, self.test = ("rest", "held-out") if on_held_out else ("train", "test")
        self._folders = corpus.folders
        self._keys = {name: fingerprint_cuts(cuts) for name, cuts in self.splits.items()}
        self._channels = {c.name: Channel.build(c.distortions, self._folders) for c in conditions}

    def cuts(self, split: str, condition: str | None = None) -> Lazy[list[Cut]]:
        """The cuts of a split, distorted as they are read if a condition is named."""
        if condition is None or not self._channels[condition].for_testing:
            return Lazy(self._keys[split], lambda: self.splits[split])
        channel, testing = self._channels[condition], split in ("test", "held-out")
        return Lazy(
            fingerprint(self._keys[split], channel.key),
            lambda: channel.apply(self.splits[split], testing=testing),
        )

    def in_memory(self, split: str, condition: str | None) -> Lazy[list[Cut]]:
        """The same cuts with their distorted audio rendered once, for several jobs to share."""
        cuts = self.cuts(split, condition)
        return Lazy(cuts.key, partial(rendered, cuts.key, cuts.get))

    def with_condition(self, condition: Condition) -> "Speech":
        changed, channel = copy.copy(self), Channel.build(condition.distortions, self._folders)
        changed._channels = {**self._channels, condition.name: channel}
        return changed
