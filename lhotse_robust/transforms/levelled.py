"""Distortions that follow the level of an utterance's speech and of its noise."""

from collections.abc import Callable, Iterator

import numpy as np

from lhotse_robust.channel.handset import SpeechAndNoiseLevels
from lhotse_robust.dsp.filters import resample
from lhotse_robust.dsp.noise import decibels_of, power_of_decibels
from lhotse_robust.dsp.randomness import keyed_rng
from lhotse_robust.files.audio import BadAudio
from lhotse_robust.transforms.blocks import Block, Settings
from lhotse_robust.transforms.effect import Renderer

LevelsDb = list[list[float]]  # for each channel of a long utterance: its speech, then its noise
RenderChannel = Callable[[np.ndarray, SpeechAndNoiseLevels | None, np.random.Generator], np.ndarray]


class Levelled(Renderer):
    """Its `_render` takes `seed` and `levels_db`, and gives them to `render_channels`."""

    _margin = 0.72  # beyond a noise gate's longest hold

    @classmethod
    def _measure(
        cls, pieces: Iterator[np.ndarray], rate: int, length: int, settings: Settings
    ) -> Settings:
        working_rate, parts, seconds = cls._working_rate(settings) or rate, [], []
        for piece in pieces:
            rows = resample(piece, rate, working_rate)
            parts.append([SpeechAndNoiseLevels.of_audio(row, working_rate) for row in rows])
            seconds.append(-(-piece.shape[1] // rate))
        channels = (SpeechAndNoiseLevels.joined(channel, seconds) for channel in zip(*parts))
        powers = [np.append(levels.speech, levels.noise) for levels in channels]
        return {"levels_db": decibels_of(powers).round(1).tolist()}

    @staticmethod
    def _measured_channels(settings: Settings) -> int:
        return len(settings["levels_db"] or [None])


def render_channels(
    block: Block, seed: int, levels_db: LevelsDb | None, render: RenderChannel
) -> np.ndarray:
    """`render` distorts mono audio. It is given the levels if that is a part of a long utterance."""
    known: list[SpeechAndNoiseLevels | None] = [None] * len(block.samples)
    if not block.is_whole:
        if levels_db is None:
            raise BadAudio(
                f"Cut {block.cut_id}: its audio could not be read when it was distorted. "
                "Restore the file, and distort it again."
            )
        known = [SpeechAndNoiseLevels(p[0], p[1:]) for p in map(power_of_decibels, levels_db)]
    return np.array(
        [render(*channel, keyed_rng(seed, block.position)) for channel in zip(block.samples, known)]
    )
