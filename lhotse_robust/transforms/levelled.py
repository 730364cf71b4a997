"""Transforms that follow the level of a cut's speech and of its noise."""

import contextlib
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from lhotse.audio.utils import AudioLoadingError, DurationMismatchError
from lhotse.cut.data import DataCut

from lhotse_robust.channel.handset import Surroundings
from lhotse_robust.dsp.filters import resample
from lhotse_robust.dsp.noise import decibels_of, power_of_decibels
from lhotse_robust.files.audio import BadAudio
from lhotse_robust.transforms.blocks import BlockTransform
from lhotse_robust.transforms.distortion import keyed_rng, pieces_of

LevelledT = TypeVar("LevelledT", bound="LevelledTransform")


@dataclass(kw_only=True)
class LevelledTransform(BlockTransform):
    """A subclass implements `render_channel`, and its distortion calls `measured`."""

    seed: int
    # For each channel of a long cut, whose blocks see too little: its speech, then its noise.
    levels_db: list[list[float]] | None = None

    margin = 0.72  # beyond a gate's longest hold

    def render_channel(
        self, audio: np.ndarray, around: Surroundings | None, rng: np.random.Generator
    ) -> np.ndarray:
        """Distort mono audio. Its surroundings are given if it is a part of a long cut."""
        raise NotImplementedError

    @property
    def needs_all_channels(self) -> bool:
        return len(self.levels_db or ()) > 1

    def render(self, samples: np.ndarray, position: int) -> np.ndarray:
        known: list[Surroundings | None] = [None] * len(samples)
        if not self.is_single_block:
            if self.levels_db is None:
                raise BadAudio(
                    f"Cut {self.cut_id}: its audio could not be read when it was distorted. "
                    "Restore the file, and distort it again."
                )
            known = [
                Surroundings(own[0], own[1:]) for own in map(power_of_decibels, self.levels_db)
            ]
        return np.array(
            [
                self.render_channel(audio, around, keyed_rng(self.seed, position))
                for audio, around in zip(samples, known)
            ]
        )

    def measured(self: LevelledT, cut: DataCut) -> LevelledT:
        """Read a long cut once, so that reading a window of it need not."""
        if self.is_single_block:
            return self
        # A fault shows when the cut is loaded, where a fault-tolerant loader expects it.
        with contextlib.suppress(AudioLoadingError, DurationMismatchError):
            rate, stop = self.working_rate, self.cut_start + self.cut_length
            parts, seconds = [], []
            for piece in pieces_of(cut, self.cut_start, stop):
                rows = resample(piece, self.input_rate, rate)
                parts.append([Surroundings.of_audio(row, rate) for row in rows])
                seconds.append(-(-piece.shape[1] // self.input_rate))
            self.levels_db = [
                decibels_of(np.append(own.speech, own.noise)).round(1).tolist()
                for own in (Surroundings.joined(channel, seconds) for channel in zip(*parts))
            ]
        return self
