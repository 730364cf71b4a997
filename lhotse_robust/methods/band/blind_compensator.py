"""Compensation of whichever of several channels each frame came through."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from lhotse_robust.errors import require
from lhotse_robust.features.compensated import compensate, signature_of
from lhotse_robust.features.cuts import Utterance
from lhotse_robust.features.fitting import Base, Channels, Clean, Workers
from lhotse_robust.features.padded import StepModule
from lhotse_robust.features.pairs import PairedFeatures
from lhotse_robust.features.step import FittedStep, feature_matrix
from lhotse_robust.methods.band.classes import Classes, class_projection, grow_classes
from lhotse_robust.methods.band.correctors import Correctors, Terms, solve_correctors
from lhotse_robust.methods.band.modules import BlindModule
from lhotse_robust.methods.band.paired import PairedClasses, paired_sums
from lhotse_robust.methods.band.tracking import track_channels

CLEAN = "clean"
FRAMES_PER_CHANNEL = 50_000


@dataclass(eq=False, kw_only=True)
class BlindCompensator(FittedStep):
    """A step that works out which channel each frame came through, and compensates for it.

    Use it when the band limit is unknown, or changes during an utterance, but is one of several
    that you can simulate. Frames judged to be clean pass unchanged. Features keep their shape,
    (frames, dims). Make one with `fit`, which describes the arguments.

    Example:
        >>> base, channels = lr.Mfcc(), {"lp3000": lr.BandLimit(high_hz=3000)(cuts)}
        >>> blind = lr.BlindCompensator.fit(cuts, channels, base, classes=4)
        >>> narrow = lr.BandLimit(high_hz=3000)(test_cuts)[0].compute_features(base)
        >>> set(blind.channels_of(narrow))
        {'lp3000'}
    """

    names: list[str]
    classes: list[Classes]
    correctors: Correctors  # of all channels, end to end
    switch_probability: float

    restores = True

    @classmethod
    def fit(
        cls,
        clean: Clean[Utterance],
        channels: Channels[Utterance],
        base: Base | None = None,
        *,
        classes: int = 32,
        corrector: str = "multivariate",
        context: int = 0,
        min_occupancy: int = 200,
        switch_probability: float = 0.001,
        executor: Workers | None = None,
    ) -> "BlindCompensator":
        """Fit classes and correctors for each channel, on clean and distorted pairs.

        Arguments that are not listed here are as in `BandCompensator.fit`.

        Args:
            clean: The clean speech, as cuts or as feature arrays shaped (frames, dims).
            channels: The same speech through each channel, by the channel's name. A channel named
                "clean" is added for you.
            switch_probability: The probability that the channel changes at any one frame. Smaller
                values give steadier decisions, and 1 judges each frame alone.
        """
        require(
            channels and CLEAN not in channels,
            f"BlindCompensator needs at least one channel, and adds the one named {CLEAN!r} itself. "
            "Pass `channels` as a mapping from other names to distorted speech.",
        )
        require(0 < switch_probability <= 1, "Give a switch_probability above 0 and at most 1.")
        base = base and compensate(base)
        pairs = [PairedFeatures(clean, cuts, base, executor) for cuts in channels.values()]
        samples = [paired.sample(FRAMES_PER_CHANNEL) for paired in pairs]
        wideband = samples[0][0]
        heard = [wideband, *(distorted for _, distorted in samples)]
        projection = class_projection(np.concatenate(heard))
        grown = [
            grow_classes(frames, wideband, projection, size=classes, min_occupancy=min_occupancy)
            for frames in heard
        ]
        terms = Terms.for_frames(wideband, np.concatenate(heard), corrector, context=context)
        weights = []
        for paired, own in zip(pairs, grown[1:]):
            sums = paired.map(partial(paired_sums, terms, PairedClasses(own).posteriors))
            weights.append(solve_correctors(terms, sum(sums, np.zeros(()))).weights)
        unchanged = np.zeros((len(grown[0]), *weights[0].shape[1:]), np.float32)
        return cls(
            names=[CLEAN, *map(str, channels)],
            classes=grown,
            correctors=Correctors(terms, np.concatenate([unchanged, *weights])),
            switch_probability=switch_probability,
            dim=wideband.shape[1],
            front_end=base and signature_of(base),
        )

    def channels_of(self, features: np.ndarray) -> list[str]:
        """Return the likeliest channel's name for each frame of uncompensated features."""
        features = feature_matrix(features)
        self.output_dim(features.shape[1])
        return [self.names[index] for index in self._channel_posteriors(features).argmax(axis=0)]

    def _channel_posteriors(self, features: np.ndarray) -> np.ndarray:
        """Return P(channel | utterance) at each frame, shaped (channels, frames)."""
        projected = features @ self.classes[0].projection
        likelihoods = np.zeros((len(self.names), len(features)), np.float32)
        for row, own in zip(likelihoods, self.classes):
            for chunk in own.mixture.chunks(len(features)):
                row[chunk] = own.mixture.posteriors(projected[chunk])[1]
        return track_channels(likelihoods, self.switch_probability).astype(np.float32)

    def _module(self) -> StepModule:
        return BlindModule(self.classes, self.correctors, self.switch_probability)

    def _apply(self, features: np.ndarray) -> np.ndarray:
        channels = self._channel_posteriors(features)

        def posteriors(span: slice) -> np.ndarray:
            return np.concatenate(
                [own.posteriors(features[span]) * p[span] for own, p in zip(self.classes, channels)]
            )

        return self.correctors.correct(features, posteriors)
