"""Sending other audio through the channel that distorted a cut."""

from dataclasses import dataclass, replace

import numpy as np
from lhotse.cut import Cut
from lhotse.cut.data import DataCut

from lhotse_robust.cuts.windowed import transforms_of
from lhotse_robust.dsp.randomness import draw_seed
from lhotse_robust.transforms.applying import apply_to_array
from lhotse_robust.transforms.blocks import BlockTransform
from lhotse_robust.transforms.effect import Effect, Resample


@dataclass(frozen=True)
class Replay:
    """A cut's distortions with their settings, but with fresh bit errors, losses and noise."""

    effects: list[Effect]
    sampling_rate: int

    @staticmethod
    def between(clean: Cut, distorted: Cut) -> "Replay | None":
        """Return None unless the distorted cut is the clean one with our transforms added."""
        if not (isinstance(clean, DataCut) and isinstance(distorted, DataCut)):
            return None
        before, after = transforms_of(clean), transforms_of(distorted)
        added = [t for t in after[len(before) :] if isinstance(t, BlockTransform)]
        is_derived = clean.recording.sources == distorted.recording.sources
        if not (added and is_derived and after == before + added):
            return None
        effects = [Effect(Resample, {}, added[0].input_rate)]
        effects += [Effect(t.renderer, t.settings, t.output_rate) for t in added]
        return Replay(effects, distorted.sampling_rate)

    @property
    def has_gate(self) -> bool:
        return any(effect.settings.get("gate_db") is not None for effect in self.effects)

    def __call__(self, audio: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Distort mono audio at `sampling_rate`. Its length may change by a sample."""
        samples, rate = audio[None], self.sampling_rate
        for effect in self.effects:
            if "seed" in effect.settings:
                effect = replace(effect, settings=effect.settings | {"seed": draw_seed(rng)})
            samples = apply_to_array(effect, samples, rate, "(replay)")
            rate = effect.output_rate or rate
        return samples[0]
