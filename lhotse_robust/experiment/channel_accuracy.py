"""How often a blind compensator names the right low-pass channel."""

from itertools import takewhile

import numpy as np
from lhotse.cut import Cut

from lhotse_robust.cuts.windowed import transforms_of
from lhotse_robust.errors import RobustError, require
from lhotse_robust.features.compensated import Compensated, compensate
from lhotse_robust.features.cuts import features_of
from lhotse_robust.methods.band.blind_compensator import CLEAN, BlindCompensator
from lhotse_robust.transforms.blocks import BlockTransform
from lhotse_robust.transforms.varying_band_limit import VaryingBandLimit

SPEECH_SHARE = 0.25  # of the way from a cut's quietest frames to its loudest, in decibels


def channel_accuracy(
    extractor: Compensated, channels: dict[str, list[Cut]], clean: list[Cut], cuts: list[Cut]
) -> dict[str, float]:
    """Percentages of speech frames, which are those that are loud in the clean cut.

    "channel_exact": the true cut-off or, for an unseen one, a seen one next to it.
    "channel_near": for a seen cut-off, also its two neighbours.
    """
    blind = next((step for step in extractor.steps if isinstance(step, BlindCompensator)), None)
    if blind is None:
        raise RobustError("The channel metrics need a BlindCompensator among the test_steps.")
    before = compensate(extractor.base, *takewhile(lambda step: step is not blind, extractor.steps))
    known = {name: _cutoffs(some[0], 1)[0] for name, some in {CLEAN: clean, **channels}.items()}
    require(
        known.keys() >= set(blind.names),
        "The channel metrics need a BlindCompensator that was fitted on the recipe's conditions. "
        "Leave fit_any_bandwidth out of their tables.",
    )
    seen = np.unique(list(known.values()))
    distances = []
    for original, cut in zip(clean, cuts):
        guessed = [known[name] for name in blind.channels_of(features_of(cut, before))]
        truth = _cutoffs(cut, len(guessed))
        # An unseen cut-off ranks halfway between its neighbours.
        ranks = (seen.searchsorted(truth, "left") + seen.searchsorted(truth, "right") - 1) / 2
        is_speech = _is_speech(original, len(ranks))
        distances.append(np.abs(seen.searchsorted(guessed) - ranks)[is_speech])
    distance = np.concatenate(distances)
    return {
        "channel_exact": 100 * float(np.mean(distance < 1)),
        "channel_near": 100 * float(np.mean(distance <= 1)),
    }


def _cutoffs(cut: Cut, frames: int) -> np.ndarray:
    cutoffs = np.full(frames, cut.sampling_rate / 2)
    times = (np.arange(frames) + 0.5) * cut.duration / frames
    for transform in (t for t in transforms_of(cut) if isinstance(t, BlockTransform)):
        if high_hz := transform.settings.get("high_hz"):
            cutoffs[:] = high_hz
        elif transform.renderer is VaryingBandLimit:
            for start, _, cutoff in VaryingBandLimit.spans(cut):
                cutoffs[times >= start] = cutoff
    return cutoffs


def _is_speech(cut: Cut, frames: int) -> np.ndarray:
    levels = np.log([piece.var() + 1e-12 for piece in np.array_split(cut.load_audio()[0], frames)])
    quiet, loud = np.percentile(levels, [5, 95])
    return levels > quiet + SPEECH_SHARE * (loud - quiet)
