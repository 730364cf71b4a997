"""Modulation spectra of cuts."""

from collections.abc import Iterable

from lhotse import FeatureExtractor

from lhotse_robust.dsp.modulation import ModulationSpectrum
from lhotse_robust.errors import require
from lhotse_robust.features.cuts import Utterance, stream_features


def modulation_spectrum(
    utterances: Iterable[Utterance],
    extractor: FeatureExtractor | None = None,
    *,
    frame_rate: float = 100.0,
    share: float = 0.9,
) -> ModulationSpectrum:
    """How fast each coefficient moves, for cuts with an extractor, or arrays at `frame_rate`.

    The result has `frequencies` and the mean `power` at each; the effective `bandwidths`, below
    which a `share` of that power lies; and `window_bandwidths`, the same for every two seconds.
    """
    require(
        0 < share <= 1 and frame_rate >= 1,
        "Give a share above 0 and at most 1, and a frame_rate in hertz.",
    )
    rate = 1 / extractor.frame_shift if extractor else frame_rate
    return ModulationSpectrum.of(stream_features(utterances, extractor, None), rate, share)
