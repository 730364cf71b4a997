"""A compensating step at a chosen strength, which leaves other kinds of audio alone."""

from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from lhotse import FeatureExtractor
from lhotse.cut import Cut

from lhotse_robust.dsp.mel_space import MelSpace
from lhotse_robust.features.cuts import features_of
from lhotse_robust.features.layout import mel_space_of
from lhotse_robust.features.padded import StepModule
from lhotse_robust.features.step import FittedStep, Step
from lhotse_robust.methods.gating.modules import GatedModule
from lhotse_robust.methods.gating.profiles import Gate, profile_of
from lhotse_robust.parallel import map_in_batches
from lhotse_robust.transforms.distortion import keyed_rng

PIECE_FRAMES = (150, 400)  # short utterances have other profiles than long ones


@dataclass(eq=False, kw_only=True)
class Gated(FittedStep):
    """What `fit_for_model` puts around the step that it has chosen."""

    step: dict[str, Any]  # in the stored format
    strength: float  # the share of the step's correction that is applied
    gate: Gate
    space: MelSpace

    restores = True
    needs_mel_space = True

    def __post_init__(self) -> None:
        self._step = Step.from_dict(self.step)

    def _module(self) -> StepModule:
        return GatedModule(self._step._module(), self.strength, self.gate, self.space)

    def _apply(self, features: np.ndarray) -> np.ndarray:
        if not self.gate.opens_for(profile_of(self.space.to_log_mels(features))):
            return features
        return features + self.strength * (self._step(features) - features)


def fit_gate(
    clean: Iterable[Cut],
    distorted: Iterable[Cut],
    base: FeatureExtractor,
    executor: Executor | None,
) -> Gate:
    profiles = partial(_profiles, base, mel_space_of(base))
    clean_profiles, distorted_profiles = (
        [profile for some in map_in_batches(profiles, cuts, executor) for profile in some]
        for cuts in (clean, distorted)
    )
    return Gate.fit(clean_profiles, distorted_profiles)


def _profiles(base: FeatureExtractor, space: MelSpace, cut: Cut) -> list[np.ndarray]:
    log_mels = space.to_log_mels(features_of(cut, base))
    rng = keyed_rng(cut.id)
    length = rng.integers(*PIECE_FRAMES)
    pieces = [log_mels]
    if len(log_mels) > 2 * length:
        pieces.append(log_mels[rng.integers(len(log_mels) - length) :][:length])
    return [profile_of(piece) for piece in pieces if len(piece)]
