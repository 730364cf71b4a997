"""Compensation of whichever of several channels each frame came through."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from lhotse import CutSet
from lhotse.cut import Cut

from lhotse_robust.cuts.sampling import sample_lasting
from lhotse_robust.errors import require
from lhotse_robust.features.compensated import compensate, signature_of
from lhotse_robust.features.cuts import Utterance
from lhotse_robust.features.fitting import Base, Channels, Clean, Workers
from lhotse_robust.features.padded import StepModule
from lhotse_robust.features.pairs import PairedFeatures
from lhotse_robust.features.step import FittedStep, feature_matrix
from lhotse_robust.methods.band.bandwidths import bandwidth_ranges
from lhotse_robust.methods.band.classes import Classes, class_projection, grow_classes
from lhotse_robust.methods.band.correctors import Correctors, Terms, solve_correctors
from lhotse_robust.methods.band.modules import BlindModule
from lhotse_robust.methods.band.paired import PairedClasses
from lhotse_robust.methods.band.tracking import track_channels
from lhotse_robust.recognition.transcripts import with_unique_ids

CLEAN = "clean"
FRAMES_PER_CHANNEL, FRAMES_PER_RANGE = 50_000, 25_000
ANY_BANDWIDTH_SECONDS = 600


@dataclass(eq=False, kw_only=True)
class BlindCompensator(FittedStep):
    """A step that works out which channel each frame came through, and compensates for it.

    Use it when the band limit is unknown, or changes during an utterance. Frames judged to be clean
    pass unchanged. Features keep their shape, (frames, dims). Make one with `fit_any_bandwidth`
    from clean speech alone, or with `fit` for channels of your own. They describe the arguments.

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
        base = base and compensate(base)
        return cls._fit_pairs(
            {name: PairedFeatures(clean, cuts, base, executor) for name, cuts in channels.items()},
            corrector=corrector,
            context=context,
            size=classes,
            min_occupancy=min_occupancy,
            switch_probability=switch_probability,
        )

    @classmethod
    def fit_any_bandwidth(
        cls, clean: Clean[Cut], base: Base, *, classes: int = 16, executor: Workers | None = None
    ) -> "BlindCompensator":
        """Fit a compensator for any low-pass cut-off from 2 kHz up, and for the telephone band.

        It simulates those channels itself, with empty stop bands and with ones 30 dB down or more.
        `channels_of` then names the range that a frame's cut-off lies in.

        Args:
            clean: Cuts of clean wideband speech, of which ten minutes are drawn at random.
            base: The extractor that the step will follow.
            classes: The greatest number of Gaussian classes for each range of cut-offs.
            executor: Spreads the work over processes or machines.
        """
        wrapped, cuts = compensate(base), list(with_unique_ids(clean))
        require(cuts, "There are no cuts to fit on. Pass at least one.")
        sample = CutSet.from_cuts(sample_lasting(cuts, ANY_BANDWIDTH_SECONDS))
        for cut in sample:
            require(
                cut.sampling_rate == wrapped.sampling_rate,
                f"Cut {cut.id} is at {cut.sampling_rate} Hz and the base expects "
                f"{wrapped.sampling_rate} Hz. Give wideband speech at the base's rate.",
            )
        channels = {
            name: PairedFeatures(sample, channel(sample), wrapped, executor)
            for name, channel in bandwidth_ranges(wrapped.sampling_rate).items()
        }
        return cls._fit_pairs(channels, size=classes, joint=True, frames=FRAMES_PER_RANGE)

    @classmethod
    def _fit_pairs(
        cls,
        channels: dict[str, PairedFeatures],
        *,
        size: int,
        joint: bool = False,
        corrector: str = "multivariate",
        context: int = 0,
        min_occupancy: int = 200,
        switch_probability: float = 0.001,
        frames: int = FRAMES_PER_CHANNEL,
    ) -> "BlindCompensator":
        require(0 < switch_probability <= 1, "Give a switch_probability above 0 and at most 1.")
        pairs = list(channels.values())
        samples = [paired.sample(frames) for paired in pairs]
        wideband, base = samples[0][0], pairs[0].extractor
        pooled = np.concatenate([wideband, *(distorted for _, distorted in samples)])
        terms = Terms.for_frames(wideband, pooled, corrector, context=context)
        projection = class_projection(pooled)
        grown, weights = [grow_classes(wideband, wideband, projection, size, min_occupancy)], []
        for paired, sample in zip(pairs, samples):
            partition = PairedClasses.grow(*sample, projection, size, min_occupancy, joint=joint)
            sums = sum(paired.map(partial(partition.sums, terms)), np.zeros(()))
            grown.append(partition.classes)
            weights.append(solve_correctors(terms, sums).weights)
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
        for row, classes in zip(likelihoods, self.classes):
            for chunk in classes.mixture.chunks(len(features)):
                row[chunk] = classes.mixture.posteriors(projected[chunk])[1]
        return track_channels(likelihoods, self.switch_probability).astype(np.float32)

    def _module(self) -> StepModule:
        return BlindModule(self.classes, self.correctors, self.switch_probability)

    def _apply(self, features: np.ndarray) -> np.ndarray:
        channels = self._channel_posteriors(features)

        def posteriors(span: slice) -> np.ndarray:
            within = [classes.posteriors(features[span]) for classes in self.classes]
            return np.concatenate([p * channel[span] for p, channel in zip(within, channels)])

        return self.correctors.correct(features, posteriors)
