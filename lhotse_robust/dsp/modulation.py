"""Filters along time, and the modulation spectra that they act on."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import scipy

from lhotse_robust.dsp.streams import FilterStream
from lhotse_robust.errors import require, require_choice

FILTERS = ("fir", "butterworth", "rasta", "band-pass")
FIR_ORDER, BUTTERWORTH_ORDER = 20, 5
WINDOW_SECONDS = 2.0


def check_filter(kind: str, cutoff_hz: float, pole: float, frame_rate: float) -> None:
    require_choice(kind, FILTERS, "modulation filter")
    require(
        0 < cutoff_hz < frame_rate / 2 and 0 <= pole < 1,
        "Give a cutoff_hz below half the frame rate, and a pole from 0 to below 1.",
    )


def modulation_filter(
    kind: str, cutoff_hz: float, pole: float, frame_rate: float, order: int = FIR_ORDER
) -> FilterStream:
    """Return a new filter along time, with the delay of its low-pass section removed."""
    cycles = cutoff_hz / frame_rate
    if kind == "fir":
        return FilterStream(_low_pass(order + 1, cycles), np.array([1.0, 0.0]), order // 2)
    if kind == "rasta":
        return FilterStream(0.1 * np.array([2, 1, 0, -1, -2]), np.array([1, -pole]), 2)
    if kind == "band-pass":
        numerator = np.convolve([1, -1], _low_pass(order, cycles))
        return FilterStream(numerator, np.array([1, -pole]), order // 2)
    numerator, denominator = scipy.signal.butter(BUTTERWORTH_ORDER, 2 * cycles)
    lags = np.arange(len(numerator))
    delay_at_dc = lags @ numerator / numerator.sum() - lags @ denominator / denominator.sum()
    return FilterStream(numerator, denominator, round(delay_at_dc))


def _low_pass(taps: int, cycles: float) -> np.ndarray:
    response = np.sinc(2 * cycles * (np.arange(taps) - (taps - 1) / 2)) * np.hamming(taps)
    return response / response.sum()


@dataclass(frozen=True)
class ModulationSpectrum:
    """Each coefficient's spectrum along time, from half-overlapping 2 s Hamming windows."""

    frequencies: np.ndarray  # (bins,), in hertz
    power: np.ndarray  # (bins, dims): the mean over the windows
    bandwidths: np.ndarray  # (dims,): below which lies the asked share of that power
    window_bandwidths: np.ndarray  # (windows, dims): the same for each window

    @staticmethod
    def of(
        utterances: Iterable[np.ndarray], frame_rate: float, share: float
    ) -> "ModulationSpectrum":
        size = round(WINDOW_SECONDS * frame_rate)
        frequencies = np.fft.rfftfreq(size, 1 / frame_rate)

        def bandwidth(power: np.ndarray) -> np.ndarray:
            return frequencies[(power.cumsum(axis=0) >= share * power.sum(axis=0)).argmax(axis=0)]

        total, each = np.zeros(()), []
        for features in filter(len, utterances):
            for first in range(0, max(len(features) - size, 0) + 1, size // 2):
                piece = features[first : first + size]
                window = np.hamming(len(piece))[:, None]
                centred = piece - (window * piece).sum(axis=0) / window.sum()
                power = np.abs(np.fft.rfft(window * centred, size, axis=0)) ** 2 / (window**2).sum()
                total = total + power
                each.append(bandwidth(power))
        require(each, "There are no frames to analyse. Pass at least one cut or feature matrix.")
        return ModulationSpectrum(frequencies, total / len(each), bandwidth(total), np.array(each))
