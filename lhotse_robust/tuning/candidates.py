"""The corrections that fitting for a model tries."""

from concurrent.futures import Executor
from functools import partial

import torch

from lhotse_robust.features.compensated import Compensated, compensate, signature_of
from lhotse_robust.features.layout import mel_space_of
from lhotse_robust.features.step import Step
from lhotse_robust.methods.band.band_compensator import BandCompensator
from lhotse_robust.methods.gating.gated import Gated, fit_gate
from lhotse_robust.methods.neural.neural_corrector import NeuralCorrector
from lhotse_robust.methods.noise.jac_enhancer import JacEnhancer
from lhotse_robust.tuning.material import Material

NETWORK = "NeuralCorrector"
STRENGTHS = (1.0, 0.7, 0.4)
STEPS_ON_LEARNT_CHANNEL = 500  # longer training fits the simulation better, and not the calls

Candidate = tuple[str, float]  # a method and a strength


def fit_steps(
    material: Material,
    base: Compensated,
    encoder: torch.nn.Module | None,
    minutes: float | None,
    executor: Executor | None,
) -> dict[str, Step]:
    clean, distorted = (
        [
            pair[side].with_id(f"{n}-{pair[side].id}")
            for n, pairs in enumerate(material.pairs)
            for pair in pairs
        ]
        for side in (0, 1)
    )
    steps: dict[str, Step] = {
        "BandCompensator": BandCompensator.fit(
            clean, distorted, base, context=1, executor=executor
        ),
        "JacEnhancer": JacEnhancer.fit(
            [cut for cut, _ in material.pairs[0]], base, executor=executor
        ),
    }
    if minutes != 0:
        name = NETWORK + (" through the model" if encoder is not None else "")
        is_brief = material.has_learnt_channel and minutes is None and encoder is None
        steps[name] = NeuralCorrector.fit(
            clean,
            distorted,
            base,
            encoder=encoder,
            minutes=minutes,
            steps=STEPS_ON_LEARNT_CHANNEL if is_brief else None,
        )
    return steps


def at_each_strength(
    steps: dict[str, Step], material: Material, base: Compensated, executor: Executor | None
) -> dict[Candidate, Compensated]:
    gate = fit_gate((cut for cut, _ in material.pairs[0]), material.examples, base, executor)
    gated = partial(Gated, gate=gate, space=mel_space_of(base), front_end=signature_of(base))
    return {
        (name, strength): compensate(base, gated(step=step.to_dict(), strength=strength))
        for name, step in steps.items()
        for strength in STRENGTHS
    }
