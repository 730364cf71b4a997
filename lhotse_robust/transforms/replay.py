"""Sending other audio through the channel that distorted a cut."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from lhotse.cut import Cut
from lhotse.cut.data import DataCut

from lhotse_robust.dsp.filters import resample
from lhotse_robust.transforms.blocks import BlockTransform
from lhotse_robust.transforms.distortion import draw_seed, transforms_of
from lhotse_robust.transforms.levelled import LevelledTransform


@dataclass(frozen=True)
class Replay:
    """A cut's distortions with their settings, but with fresh bit errors, losses and noise."""

    transforms: list[BlockTransform]
    sampling_rate: int

    @staticmethod
    def between(clean: Cut, distorted: Cut) -> "Replay | None":
        """Return None unless the distorted cut is the clean one with our transforms added."""
        if not (isinstance(clean, DataCut) and isinstance(distorted, DataCut)):
            return None
        before, after = transforms_of(clean), transforms_of(distorted)
        added = [own for own in after[len(before) :] if isinstance(own, BlockTransform)]
        is_derived = clean.recording.sources == distorted.recording.sources
        if not (added and is_derived and after == before + added):
            return None
        return Replay(added, distorted.sampling_rate)

    @property
    def has_gate(self) -> bool:
        return any(getattr(transform, "gate_db", None) is not None for transform in self.transforms)

    def __call__(self, audio: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Distort up to 40 s of mono audio at `sampling_rate`. Its length may change by a sample."""
        samples = resample(audio[None], self.sampling_rate, self.transforms[0].input_rate)
        for transform in self.transforms:
            fields: dict[str, Any] = dict.fromkeys(
                ("recording_length", "cut_length"), samples.shape[1]
            )
            if hasattr(transform, "seed"):
                fields["seed"] = draw_seed(rng)
            if isinstance(transform, LevelledTransform):
                fields["levels_db"] = None  # those of a long cut
            samples = replace(transform, cut_start=0, **fields)(samples, transform.input_rate)
        return samples[0]
