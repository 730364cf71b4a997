"""Finding the speech in a call, among its pauses, signalling tones and hold music.

Tones and music are recognised, and any other sound that comes and goes counts as speech. Nothing
is therefore assumed of the language, nor that speech is voiced.
"""

from enum import IntEnum
from itertools import pairwise

import numpy as np
import scipy

from lhotse_robust.channel.handset import smoothed
from lhotse_robust.dsp.stft import power_of

RATE = 8000
HOP, WINDOW = 128, 512
FRAME_RATE, BIN_HZ = RATE / HOP, RATE / WINDOW
BAND_EDGES_HZ = (125, 500, 1000, 1750, 2750, 3750)
FLOOR_POWER = 1e-16
BACKGROUND_PERCENTILE, AUDIBLE_DB, MASKED_DB = 10, 6, 25
PAUSE_DB = 10  # by which a background of pauses lies below the mean

STEADY_SECONDS = 2  # a sound that keeps its level so long is noise
ONSET_DB, RELEASE_DB = 8, 5  # above that noise, in any band
MIN_SPEECH_SECONDS, MAX_GAP_SECONDS, MARGIN_SECONDS = 0.1, 0.8, 0.3

TONE_SECONDS, TONE_BINS, MIN_TONE_HZ, TONE_PURITY = 0.5, 2, 330, 0.985
KEYPAD_HZ, KEYPAD_PURITY = ((670, 970), (1180, 1670)), 0.85

NOTE_WINDOW, NOTE_HZ = 1024, (300, 3600)  # a voice's lowest harmonics move too little
LONGEST_VOWEL_SECONDS, MUSIC_SECONDS = 1.75, 3
# Stabilities, chosen on real calls, read speech, and real and synthetic hold music.
SURELY_MUSIC, LIKELY_MUSIC = 0.22, 0.12


class Sound(IntEnum):
    PAUSE = 0
    SPEECH = 1
    TONE = 2
    MUSIC = 3


def classify(audio: np.ndarray) -> np.ndarray:
    """Return the `Sound` of each `HOP` samples, in up to a minute or so of mono audio at `RATE`."""
    power = _power_spectra(audio, WINDOW, HOP)[:, : _bin(BAND_EDGES_HZ[-1])]
    power[:, : _bin(BAND_EDGES_HZ[0])] = FLOOR_POWER  # hum and rumble
    levels = power.sum(axis=1)
    quietest = levels <= np.percentile(levels, BACKGROUND_PERCENTILE)
    background = power[quietest].mean(axis=0)
    loudest = scipy.ndimage.maximum_filter1d(levels, _frames(1))
    is_unmasked = levels > loudest * 10 ** (-MASKED_DB / 10)
    is_audible = is_unmasked & (levels > background.sum() * 10 ** (AUDIBLE_DB / 10))
    has_pauses = bool(levels.mean() > background.sum() * 10 ** (PAUSE_DB / 10))

    is_tone = _is_tone(np.maximum(power - 3 * background, 0), is_audible)
    if not has_pauses:  # the background may itself be a tone, or music
        is_audible = is_unmasked
        is_tone |= _is_tone(power, is_audible)
    is_tone = _widened(is_tone, 0.1)
    stability = np.resize(_stability(audio, has_pauses), len(power))
    sounds = np.select(
        [_is_music(stability, is_audible, is_tone), is_tone, _is_active(power)],
        [Sound.MUSIC, Sound.TONE, Sound.SPEECH],
        Sound.PAUSE,
    )
    for start, stop in runs(sounds == Sound.SPEECH):
        if stop - start < _frames(MIN_SPEECH_SECONDS):
            sounds[start:stop] = Sound.PAUSE
    return sounds


def turns(sounds: np.ndarray) -> list[tuple[int, int]]:
    """Return the spans of speech, with their short pauses and a margin, but no tones or music."""
    margin, spans = _frames(MARGIN_SECONDS), []
    for first, last in runs(sounds <= Sound.SPEECH):
        for start, stop in runs(sounds[first:last] == Sound.SPEECH, MAX_GAP_SECONDS):
            spans.append((max(first + start - margin, first), min(first + stop + margin, last)))
    return spans


def quietest_frame(audio: np.ndarray, centre: int, reach: int) -> int:
    """Return the best place to cut within `reach` frames. It depends on nothing far from there."""
    half = _frames(0.4)
    first = max(centre - reach - half, 0)
    near = audio[first * HOP : (centre + reach + half) * HOP]
    levels = near[: len(near) // HOP * HOP].reshape(-1, HOP).var(axis=1)
    return first + half + int(np.convolve(levels, np.hanning(2 * half + 1), "valid").argmin())


def runs(mask: np.ndarray, max_gap: float = 0) -> list[tuple[int, int]]:
    """Return the start and stop of each run of true frames, joined over gaps of `max_gap` seconds."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    short = np.flatnonzero(edges[2::2] - edges[1:-1:2] <= _frames(max_gap))
    edges = np.delete(edges, np.r_[2 * short + 1, 2 * short + 2]).tolist()
    return list(zip(edges[::2], edges[1::2]))


def _power_spectra(audio: np.ndarray, size: int, hop: int) -> np.ndarray:
    """Frame i is centred on the ith hop. Those at the ends repeat, since padding would click."""
    padded = np.pad((audio - audio.mean()).astype(np.float32), (0, max(size - len(audio), 0)))
    window = np.hanning(size).astype(np.float32)
    frames = np.lib.stride_tricks.sliding_window_view(padded, size)[::hop]
    power = power_of(scipy.fft.rfft(frames * (window / np.linalg.norm(window))))
    nearest = np.arange(-(-len(audio) // hop)) - (size - hop) // (2 * hop)
    return power[nearest.clip(0, len(power) - 1)] + np.float32(FLOOR_POWER)


def _is_active(power: np.ndarray) -> np.ndarray:
    edges = pairwise(map(_bin, BAND_EDGES_HZ))
    bands = np.stack([power[:, low:high].sum(axis=1) for low, high in edges], axis=1)
    bands = scipy.ndimage.convolve1d(bands, np.full(5, 0.2), axis=0)
    steady = scipy.ndimage.grey_opening(bands, (_frames(STEADY_SECONDS) | 1, 1))
    rise_db = 10 * np.log10((bands / steady).max(axis=1))
    is_active = rise_db > RELEASE_DB
    for start, stop in runs(is_active):
        is_active[start:stop] = rise_db[start:stop].max() > ONSET_DB
    return is_active


def _is_tone(power: np.ndarray, is_audible: np.ndarray) -> np.ndarray:
    """A tone keeps its power at one or two frequencies, for a whole burst or for half a second."""
    is_tone = np.zeros(len(power), bool)
    for start, stop in runs(is_audible):
        size = min(stop - start, _frames(TONE_SECONDS))
        firsts = np.r_[start : stop - size : 4, stop - size]
        spectra = np.stack([power[first : first + size].sum(axis=0) for first in firsts])
        for first in firsts[_is_pure(spectra)]:
            is_tone[first : first + size] = True
    return is_tone


def _is_pure(spectra: np.ndarray) -> np.ndarray:
    rest = spectra / (spectra.sum(axis=1, keepdims=True) + FLOOR_POWER)
    peaks, shares = [], []
    for _ in range(2):
        peak = rest.argmax(axis=1)
        is_near = np.abs(np.arange(rest.shape[1]) - peak[:, None]) <= TONE_BINS
        peaks.append(peak * BIN_HZ)
        shares.append((rest * is_near).sum(axis=1))
        rest = rest * ~is_near
    low, high = np.sort(peaks, axis=0)
    is_single = (shares[0] > TONE_PURITY) & (peaks[0] > MIN_TONE_HZ)
    is_double = (sum(shares) > TONE_PURITY) & (low > MIN_TONE_HZ)
    # A key's burst may be so short that its spectrum spreads.
    is_key = (sum(shares) > KEYPAD_PURITY) & (shares[1] > 0.1)
    for hertz, (lowest, highest) in zip((low, high), KEYPAD_HZ):
        is_key &= (lowest < hertz) & (hertz < highest)
    return is_single | is_double | is_key


def _is_music(stability: np.ndarray, is_audible: np.ndarray, is_tone: np.ndarray) -> np.ndarray:
    """Music is found over seconds, and its ends over one. Tones may be in it, but are no evidence."""
    counts = is_audible & ~is_tone

    def mean_over(seconds: float) -> np.ndarray:
        total, share = (
            scipy.ndimage.uniform_filter1d(values, _frames(seconds), mode="constant")
            for values in (stability * counts, counts.astype(float))
        )
        return total / np.maximum(share, 0.5)

    is_likely, is_sure = mean_over(1) > LIKELY_MUSIC, mean_over(MUSIC_SECONDS) > SURELY_MUSIC
    is_music = np.zeros(len(stability), bool)
    for start, stop in runs(is_likely | is_tone, max_gap=0.5):
        if stop - start > _frames(LONGEST_VOWEL_SECONDS):
            is_music[start:stop] = is_sure[start:stop].any()
    return _widened(is_music, 0.2)


def _stability(audio: np.ndarray, has_pauses: bool) -> np.ndarray:
    """Return how well each frame's partials match those of the next that shares no samples.

    A note holds them still, where a voice's pitch glides and noise has none.
    """
    low, high = (hertz * NOTE_WINDOW // RATE for hertz in NOTE_HZ)
    power = _power_spectra(audio, NOTE_WINDOW, 2 * HOP)[:, low:high]
    background = np.percentile(power[::2], BACKGROUND_PERCENTILE, axis=0)
    noise = scipy.ndimage.median_filter(background, 31)
    # Hiss would hide faint notes, so its peaks are flattened. They reach 30 times that percentile.
    compressed = (power + 30 * smoothed(noise, 15)) ** 0.15
    partials = compressed - smoothed(compressed, (1, 5))
    partials[:, _is_whine(power[::2], has_pauses)] = 0
    partials /= np.linalg.norm(partials, axis=1, keepdims=True) + 1e-5
    lag = NOTE_WINDOW // (2 * HOP)
    matches = (partials[lag:] * partials[:-lag]).sum(axis=1)
    return np.pad(matches, lag // 2).repeat(2)


def _is_whine(power: np.ndarray, has_pauses: bool) -> np.ndarray:
    """Return the bins of partials that never stop, as the buzz of the mains does not."""
    lowest, low = np.percentile(power, [5, 20], axis=0)
    is_whine = lowest > 4 * scipy.ndimage.percentile_filter(lowest, 25, 15)
    if not has_pauses:  # they may be a held chord, but that beats or fades
        is_whine &= lowest > low / 2
    return scipy.ndimage.maximum_filter1d(is_whine, 5)


def _widened(mask: np.ndarray, seconds: float) -> np.ndarray:
    return scipy.ndimage.maximum_filter1d(mask, 2 * _frames(seconds) + 1)


def _frames(seconds: float) -> int:
    return round(seconds * FRAME_RATE)


def _bin(hertz: float) -> int:
    return round(hertz / BIN_HZ)
