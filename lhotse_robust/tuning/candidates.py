"""The corrections that fitting for a model tries."""

from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial

import torch

from lhotse_robust.features.compensated import Compensated, compensate, signature_of
from lhotse_robust.features.layout import mel_space_of
from lhotse_robust.features.step import Step
from lhotse_robust.methods.band.band_compensator import BandCompensator
from lhotse_robust.methods.detection.selective import Selective
from lhotse_robust.methods.detection.training import fit_detector
from lhotse_robust.methods.neural.neural_corrector import NeuralCorrector
from lhotse_robust.methods.noise.jac_enhancer import JacEnhancer
from lhotse_robust.tuning.material import Material

STRENGTHS = (1.0, 0.7, 0.4)
STEPS_ON_LEARNT_CHANNEL = 500  # longer training fits the simulation better, and not the calls

Candidate = tuple[str, float]  # a method and a strength


@dataclass(frozen=True)
class Training:
    """How the network is trained."""

    encoder: torch.nn.Module | None
    minutes: float | None
    seed: int


def fit_candidates(
    material: Material, base: Compensated, training: Training, executor: Executor | None
) -> dict[Candidate, Compensated]:
    """In order of preference. The network comes first, since it did best on real calls."""
    speech = [cut for cut, _ in material.pairs[0]]
    numbered = [(n, pair) for n, pairs in enumerate(material.pairs) for pair in pairs]
    clean = [cut.with_id(f"{n}-{cut.id}") for n, (cut, _) in numbered]
    distorted = [cut.with_id(f"{n}-{cut.id}") for n, (_, cut) in numbered]
    steps: dict[str, Step] = {}
    if training.minutes != 0:
        is_through_model = training.encoder is not None
        is_brief = material.has_learnt_channel and training.minutes is None and not is_through_model
        name = "NeuralCorrector through the model" if is_through_model else "NeuralCorrector"
        steps[name] = NeuralCorrector.fit(
            clean,
            distorted,
            base,
            encoder=training.encoder,
            minutes=training.minutes,
            steps=STEPS_ON_LEARNT_CHANNEL if is_brief else None,
            seed=training.seed,
            live=base.config.is_live,
        )
    steps["BandCompensator"] = BandCompensator.fit(
        clean, distorted, base, context=1, executor=executor
    )
    if not base.config.is_live:
        steps["JacEnhancer"] = JacEnhancer.fit(speech, base, executor=executor)
    selective = partial(
        Selective,
        detector=fit_detector(speech, material.examples, base, training.seed, executor),
        space=mel_space_of(base),
        front_end=signature_of(base),
    )
    return {
        (name, strength): compensate(base, selective(step=step.to_dict(), strength=strength))
        for name, step in steps.items()
        for strength in STRENGTHS
    }
