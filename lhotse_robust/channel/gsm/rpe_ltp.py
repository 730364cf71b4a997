"""The GSM 06.10 codec, regular pulse excitation with long-term prediction, exact to the bit.

The arithmetic is the standard's 16-bit fixed point, held in 32-bit integers so that loops over a
frame's samples are vectorised. A frame is 76 fields: eight log-area ratios (LARs), then for each
of four subframes a lag, a gain, a grid, a block maximum and 13 pulses.
"""

from typing import Any

import numpy as np

from lhotse_robust.dsp.kernels import kernel

int32: Any = np.int32  # casts, which numba compiles away
uint64: Any = np.uint64

FRAME, SUBFRAME, ORDER, PULSES, FIELDS = 160, 40, 8, 13, 76
MIN_LAG, MAX_LAG = 40, 120

_SCALES = np.array([20480, 20480, 20480, 20480, 13964, 15360, 8534, 9036])
_INVERSE_SCALES = np.array([13107, 13107, 13107, 13107, 19223, 17476, 31454, 29708])
_OFFSETS = np.array([0, 0, 2048, -2560, 94, -1792, -341, -1144])
_HALF_RANGES = np.array([32, 32, 16, 16, 8, 8, 4, 4])
_SEGMENTS = np.array([0, 13, 27, 40, FRAME])  # the filter moves to a frame's own in three steps
_GAIN_LIMITS = np.array([6554, 16384, 26214])
_GAINS = np.array([3277, 11469, 21299, 32767])
_WEIGHTS = np.array([-134, -374, 0, 2054, 5741, 8192, 5741, 2054, 0, -374, -134], np.int32)
_MANTISSAS = np.array([18431, 20479, 22527, 24575, 26623, 28671, 30719, 32767])
_INVERSE_MANTISSAS = np.array([29128, 26215, 23832, 21846, 20165, 18725, 17476, 16384])


@kernel()
def encode(samples: np.ndarray) -> np.ndarray:
    """Return (frames, 76) fields for whole frames of int16 audio."""
    speech = _preprocessed(samples)
    fields = np.zeros((len(samples) // FRAME, FIELDS), np.int32)
    rebuilt = np.zeros(MAX_LAG + len(samples), np.int32)  # the residual, as the decoder has it
    lars, filters = np.zeros(ORDER, np.int32), np.empty((4, ORDER), np.int32)
    memory, scratch = np.zeros(ORDER, np.int32), np.zeros((3, FRAME + ORDER), np.int32)
    for index, frame in enumerate(fields):
        residual = speech[index * FRAME : (index + 1) * FRAME]
        _quantise_lars(_autocorrelation(residual, scratch[0]), frame)
        _interpolate(frame, lars, filters)
        _analyse(residual, filters, memory, scratch)
        for part in range(4):
            start = index * FRAME + part * SUBFRAME
            past, subframe = rebuilt[start : start + MAX_LAG + SUBFRAME], _subframe(frame, part)
            target = speech[start : start + SUBFRAME]
            subframe[0], subframe[1] = _lag_and_gain(target, past, scratch[0])
            _predict(past, subframe[0], subframe[1])
            _choose_pulses(target, past[MAX_LAG:], subframe, scratch)
            _add_pulses(subframe, past[MAX_LAG:])
    return fields


@kernel()
def decode(fields: np.ndarray) -> np.ndarray:
    """Return int16 audio for (frames, 76) fields."""
    rebuilt = np.zeros(MAX_LAG + len(fields) * FRAME, np.int32)
    samples = np.empty(len(fields) * FRAME, np.int16)
    lars, filters = np.zeros(ORDER, np.int32), np.empty((4, ORDER), np.int32)
    memory, lag, emphasised = np.zeros(ORDER + 1, np.int32), MIN_LAG, int32(0)
    for index, frame in enumerate(fields):
        for part in range(4):
            past, subframe = rebuilt[index * FRAME + part * SUBFRAME :], _subframe(frame, part)
            lag = subframe[0] if MIN_LAG <= subframe[0] <= MAX_LAG else lag
            _predict(past, lag, subframe[1])
            _add_pulses(subframe, past[MAX_LAG:])
        _interpolate(frame, lars, filters)
        start = index * FRAME
        for segment, reflections in enumerate(filters):
            for t in range(start + _SEGMENTS[segment], start + _SEGMENTS[segment + 1]):
                value = rebuilt[uint64(MAX_LAG + t)]
                for i in range(ORDER - 1, -1, -1):
                    value = _limited(value - _rounded(reflections[i], memory[i]))
                    memory[i + 1] = _limited(memory[i] + _rounded(reflections[i], value))
                memory[0] = value
                emphasised = _limited(value + _rounded(emphasised, 28180))
                samples[uint64(t)] = _limited(2 * emphasised) & -8
    return samples


@kernel()
def _limited(value: int) -> int:
    return min(max(int32(value), int32(-32768)), int32(32767))


@kernel()
def _rounded(a: int, b: int) -> int:
    """The product of two fractions of 32768."""
    return int32(int32(a * b + 16384) >> 15)


@kernel()
def _headroom(value: int) -> int:
    """How far a positive 32-bit number can be shifted left."""
    shift = 0
    while value << shift < 2**30:
        shift += 1
    return shift


@kernel()
def _peak(values: np.ndarray) -> int:
    peak = int32(0)
    for i in range(len(values)):
        peak = max(peak, int32(abs(values[i])))
    return min(peak, 32767)


@kernel()
def _dot(a: np.ndarray, b: np.ndarray) -> int:
    total = int32(0)
    for i in range(len(a)):
        total = int32(total + a[i] * b[i])
    return total


@kernel()
def _subframe(frame: np.ndarray, part: int) -> np.ndarray:
    return frame[ORDER + part * (4 + PULSES) : ORDER + (part + 1) * (4 + PULSES)]


@kernel()
def _preprocessed(samples: np.ndarray) -> np.ndarray:
    """Remove the offset, and pre-emphasise."""
    speech = np.empty(len(samples), np.int32)
    previous = filtered = last = 0
    for t in range(len(samples)):
        scaled = samples[t] >> 3 << 2
        filtered = ((scaled - previous) << 15) + ((filtered * 32735 + 16384) >> 15)
        level = (filtered + 16384) >> 15
        speech[t] = _limited(level + _rounded(last, -28180))
        previous, last = scaled, level
    return speech


@kernel()
def _autocorrelation(frame: np.ndarray, scaled: np.ndarray) -> np.ndarray:
    """A loud frame is scaled down and up again, so it loses its lowest bits, as in the standard."""
    peak = _peak(frame)
    shift = max(4 - _headroom(peak << 16), 0) if peak else 0
    for t in range(FRAME):
        scaled[t] = (frame[t] + (1 << shift >> 1)) >> shift
        frame[t] = np.int16(scaled[t] << shift)
    scaled[FRAME:] = 0
    sums = np.empty(ORDER + 1, np.int64)
    for lag in range(ORDER + 1):
        sums[lag] = 2 * _dot(scaled[:FRAME], scaled[lag:])
    return sums


@kernel()
def _quantise_lars(sums: np.ndarray, frame: np.ndarray) -> None:
    """Find the reflection coefficients by Schur's recursion, and write them as coded LARs."""
    is_stable = sums[0] != 0
    p = sums << _headroom(sums[0]) >> 16 if is_stable else sums
    k = p.copy()
    for n in range(ORDER):
        numerator, reflection = min(abs(p[1]), 32767), 0
        is_stable = is_stable and p[0] >= numerator
        if is_stable and numerator:
            reflection = min((numerator << 15) // p[0], 32767) * (-1 if p[1] > 0 else 1)
        p[0] = _limited(p[0] + _rounded(p[1], reflection))
        for m in range(1, ORDER - n):
            p[m] = _limited(p[m + 1] + _rounded(k[m], reflection))
            k[m] = _limited(k[m] + _rounded(p[m + 1], reflection))
        size = abs(reflection)
        lar = size >> 1 if size < 22118 else size - 11059 if size < 31130 else (size - 26112) << 2
        code = ((_SCALES[n] * (-lar if reflection < 0 else lar) >> 15) + _OFFSETS[n] + 256) >> 9
        frame[n] = min(max(code + _HALF_RANGES[n], 0), 2 * _HALF_RANGES[n] - 1)


@kernel()
def _interpolate(frame: np.ndarray, lars: np.ndarray, filters: np.ndarray) -> None:
    """Write each segment's reflection coefficients, and replace the last frame's `lars`."""
    for n in range(ORDER):
        centred = _limited(((frame[n] - _HALF_RANGES[n]) << 10) - 2 * _OFFSETS[n])
        old, new = lars[n], _limited(2 * _rounded(_INVERSE_SCALES[n], centred))
        quarters = (old >> 2) + (new >> 2)
        steps = quarters + (old >> 1), (old >> 1) + (new >> 1), quarters + (new >> 1), new + 0
        for segment, lar in enumerate(steps):
            size = min(abs(lar), 32767)
            size = (
                size << 1 if size < 11059 else size + 11059 if size < 20070 else (size >> 2) + 26112
            )
            filters[segment, n] = -_limited(size) if lar < 0 else _limited(size)
        lars[n] = new


@kernel()
def _analyse(
    frame: np.ndarray, filters: np.ndarray, memory: np.ndarray, scratch: np.ndarray
) -> None:
    """Replace speech by its residual. The lattice has no feedback, so it goes stage by stage."""
    reflections, backward, following = scratch[0], scratch[1], scratch[2]
    for t in range(FRAME):
        backward[t + 1] = frame[t]
    for n in range(ORDER):
        for segment in range(4):
            reflections[_SEGMENTS[segment] : _SEGMENTS[segment + 1]] = filters[segment, n]
        backward[0], memory[n] = memory[n], backward[FRAME]
        for t in range(FRAME):
            following[t + 1] = _limited(backward[t] + _rounded(reflections[t], frame[t]))
            frame[t] = _limited(frame[t] + _rounded(reflections[t], backward[t]))
        backward, following = following, backward


@kernel()
def _lag_and_gain(target: np.ndarray, past: np.ndarray, sums: np.ndarray) -> tuple[int, int]:
    peak = _peak(target)
    shift = max(6 - _headroom(peak << 16), 0) if peak else 6
    sums[:] = 0
    for t in range(0, SUBFRAME, 4):
        a, b = target[t] >> shift, target[t + 1] >> shift
        c, d = target[t + 2] >> shift, target[t + 3] >> shift
        earlier = past[t:]
        for i in range(96):  # the 81 lags from the longest, rounded up to whole vectors
            sums[i] += a * earlier[i] + b * earlier[i + 1] + c * earlier[i + 2] + d * earlier[i + 3]
    best, lag = 0, MIN_LAG
    for candidate in range(MIN_LAG, MAX_LAG + 1):
        if sums[MAX_LAG - candidate] > best:
            best, lag = sums[MAX_LAG - candidate], candidate
    best, power, earlier = 2 * best >> (6 - shift), 0, past[MAX_LAG - lag :]
    for t in range(SUBFRAME):
        power += 2 * (earlier[t] >> 3) * (earlier[t] >> 3)
    if best <= 0 or best >= power:
        return lag, 3 if best > 0 else 0
    shift, gain = _headroom(power), 0
    while gain < 3 and best << shift >> 16 > (power << shift >> 16) * _GAIN_LIMITS[gain] >> 15:
        gain += 1
    return lag, gain


@kernel()
def _predict(past: np.ndarray, lag: int, gain: int) -> None:
    """Write the next subframe of the residual as a fraction of an earlier stretch."""
    earlier, predicted, factor = past[MAX_LAG - lag :], past[MAX_LAG:], _GAINS[gain]
    for t in range(SUBFRAME):
        predicted[t] = _rounded(factor, earlier[t])


@kernel()
def _choose_pulses(
    target: np.ndarray, predicted: np.ndarray, subframe: np.ndarray, scratch: np.ndarray
) -> None:
    """Smooth what the prediction leaves, and code the strongest of four grids of its samples."""
    error, smooth = scratch[0], scratch[1]
    error[:] = 0
    for t in range(SUBFRAME):
        error[t + 5] = _limited(target[t] - predicted[t])
    for t in range(SUBFRAME):
        total = 4096
        for i in range(len(_WEIGHTS)):
            total += error[t + i] * _WEIGHTS[i]
        smooth[t] = _limited(int32(total) >> 13)
    best = grid = peak = 0
    for first in range(4):
        energy = 0
        for i in range(PULSES):
            energy += (smooth[first + 3 * i] >> 2) ** 2
        if energy > best:
            best, grid = energy, first
    for i in range(PULSES):
        peak = max(peak, min(abs(smooth[grid + 3 * i]), 32767))
    exponent = 0
    while peak >> (9 + exponent):
        exponent += 1
    subframe[2], subframe[3] = grid, (peak >> (exponent + 5)) + 8 * exponent
    shift, mantissa = _block_scale(subframe[3])
    for i in range(PULSES):
        scaled = np.int16(smooth[grid + 3 * i] << shift)
        subframe[4 + i] = (scaled * _INVERSE_MANTISSAS[mantissa] >> 27) + 4


@kernel()
def _add_pulses(subframe: np.ndarray, residual: np.ndarray) -> None:
    shift, mantissa = _block_scale(subframe[3])
    for i in range(PULSES):
        pulse = _rounded(_MANTISSAS[mantissa], (2 * subframe[4 + i] - 7) << 12)
        pulse = _limited(pulse + (1 << shift >> 1)) >> shift
        residual[subframe[2] + 3 * i] = _limited(residual[subframe[2] + 3 * i] + pulse)


@kernel()
def _block_scale(code: int) -> tuple[int, int]:
    """Return the shift and the mantissa's index for a coded block maximum."""
    exponent = (code >> 3) - 1 if code > 15 else 0
    mantissa = code - 8 * exponent
    while mantissa < 8:
        mantissa, exponent = 2 * mantissa + 1, exponent - 1
    return 6 - exponent, mantissa - 8
