"""An input strategy for recipes that precompute features and distort some cuts in training."""

import numpy as np
import torch
from lhotse import CutSet, FeatureExtractor
from lhotse.audio.utils import suppress_audio_loading_errors
from lhotse.cut import Cut, MixedCut
from lhotse.dataset import OnTheFlyFeatures
from lhotse.dataset.collation import collate_matrices
from lhotse.utils import LOG_EPSILON, compute_num_frames

from lhotse_robust.cuts.mixdown import recorded_tracks
from lhotse_robust.errors import require
from lhotse_robust.features.compensated import compensate, snips_edges
from lhotse_robust.features.extractor import Extractor
from lhotse_robust.features.stored import check_layout, check_values, has_stored_features
from lhotse_robust.files.audio import audio_exists


class StoredOrFreshFeatures(OnTheFlyFeatures):
    """A Lhotse input strategy that loads stored features, and extracts those of distorted cuts.

    Use it in place of `PrecomputedFeatures`, since a distortion drops a cut's stored features.
    Each worker extracts one undistorted cut too, to check that the extractor matches them.

    Args:
        extractor: The extractor that computed the stored features.
        fault_tolerant: Whether to leave out, with a warning, cuts whose audio cannot be read. The
            cuts that remain are then returned as a third item, as in Lhotse.

    Example:
        >>> strategy = lr.StoredOrFreshFeatures(lr.Fbank())
        >>> features, lengths = strategy(lr.Telephone(p=0.5)(cuts.subset(first=4)))
        >>> len(features), features.shape[2]
        (4, 80)
    """

    def __init__(self, extractor: FeatureExtractor, *, fault_tolerant: bool = False) -> None:
        super().__init__(extractor, fault_tolerant=fault_tolerant)
        require(not snips_edges(extractor), "Lhotse's batches need snip_edges=False. Turn it off.")
        self._dims = compensate(extractor).feature_dim(extractor.config.sampling_rate)
        self._can_mix = extractor.mix not in (FeatureExtractor.mix, Extractor.mix)
        self._is_checked = False

    def __call__(self, cuts: CutSet) -> tuple:
        """Return the features, padded to (batch, frames, dims), and the number of frames of each."""
        kept, matrices = [], []
        for cut in cuts:
            with suppress_audio_loading_errors(self.fault_tolerant):
                features = self._stored(cut) if self._can_load(cut) else self._fresh(cut)
                matrices.append(torch.as_tensor(features, dtype=torch.float32))
                kept.append(cut)
        lengths = torch.tensor(list(map(len, matrices)), dtype=torch.int32)
        batch = collate_matrices(matrices, padding_value=LOG_EPSILON), lengths
        return (*batch, CutSet.from_cuts(kept)) if self.fault_tolerant else batch

    def supervision_intervals(self, cuts: CutSet) -> dict[str, torch.Tensor]:
        """Return where the supervisions lie, in frames. Each ends within its cut's features."""
        intervals = super().supervision_intervals(cuts)
        lengths = [self._num_frames(cut) for cut in cuts for _ in cut.supervisions]
        limits, starts = torch.tensor(lengths, dtype=torch.int32), intervals["start_frame"]
        ends = (starts + intervals["num_frames"]).clamp(min=0).minimum(limits)
        starts = starts.clamp(min=0).minimum(ends)
        return intervals | {"start_frame": starts, "num_frames": ends - starts}

    def _num_frames(self, cut: Cut) -> int:
        if self._can_load(cut):
            return cut.num_frames
        return compute_num_frames(cut.duration, self.extractor.frame_shift, cut.sampling_rate)

    def _can_load(self, cut: Cut) -> bool:
        return has_stored_features(cut) and (self._can_mix or not isinstance(cut, MixedCut))

    def _stored(self, cut: Cut) -> np.ndarray:
        check_layout(cut, self.extractor, self._dims)
        for track in recorded_tracks(cut):
            if not self._is_checked and _has_audio_at_hand(track):
                check_values(track, self.extractor)
                self._is_checked = True
        return cut.load_features()

    def _fresh(self, cut: Cut) -> np.ndarray:
        rate = self.extractor.config.sampling_rate
        require(
            all(track.has_recording for track in recorded_tracks(cut)),
            f"Cut {cut.id} must be extracted, but it or a cut mixed into it has no audio. "
            "Use manifests that have their recordings.",
        )
        require(
            cut.sampling_rate == rate and cut.num_channels == 1,
            f"Cut {cut.id} is not mono audio at {rate} Hz, which the extractor expects. "
            "Use cuts.resample() or cut.to_mono(), and leave out a distortion's output_rate.",
        )
        return self.extractor.extract(cut.load_audio(), rate)


def _has_audio_at_hand(cut: Cut) -> bool:
    return cut.has_recording and all(
        source.type != "file" or audio_exists(source.source) for source in cut.recording.sources
    )
