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
    """Return the spectrum along time of each coefficient, which shows how fast it changes.

    Args:
        utterances: Cuts, or feature arrays shaped (frames, dims).
        extractor: Computes the features of cuts. It is not needed for arrays.
        frame_rate: The number of frames a second in the arrays.
        share: A coefficient's bandwidth is the frequency below which this share of its power lies.

    Returns:
        An object with `frequencies` in hertz (bins,), the mean `power` (bins, dims), `bandwidths`
        in hertz (dims,), and `window_bandwidths` (windows, dims) for each window of two seconds.

    Example:
        >>> lr.modulation_spectrum(test_cuts, lr.Mfcc()).bandwidths.shape
        (13,)
    """
    require(
        0 < share <= 1 and frame_rate >= 1,
        "Give a share above 0 and at most 1, and a frame_rate in hertz.",
    )
    rate = 1 / extractor.frame_shift if extractor else frame_rate
    return ModulationSpectrum.of(stream_features(utterances, extractor, None), rate, share)
