"""Cyclic and convolutional codes. Bits are uint8 arrays shaped (frames, bits)."""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np

from lhotse_robust.dsp.kernels import kernel

Polynomial = tuple[int, ...]  # the powers of D that are present

LANES = 32  # frames that are decoded side by side


def parity_bits(bits: np.ndarray, polynomial: Polynomial) -> np.ndarray:
    """Return each frame's cyclic check bits: the inverted remainder, as GSM defines them."""
    sums = bits.astype(np.float32) @ _remainders(bits.shape[1], polynomial)
    return 1 - (sums.astype(np.uint8) & 1)


@cache
def _remainders(length: int, polynomial: Polynomial) -> np.ndarray:
    """Return the remainder of each bit position. The check is linear, so a frame's is their sum."""
    degree, divisor = max(polynomial), _mask(polynomial)
    rows, remainder = [], divisor ^ (1 << degree)
    for _ in range(length):
        rows.append([remainder >> power & 1 for power in reversed(range(degree))])
        remainder <<= 1
        remainder ^= divisor * (remainder >> degree)
    return np.array(rows[::-1], np.float32)


@dataclass(frozen=True)
class ConvolutionalCode:
    """A convolutional code whose register is flushed to zero at the end of each frame.

    With `feedback` the code is recursive, and a generator equal to it outputs the input bits.
    """

    generators: tuple[Polynomial, ...]
    feedback: Polynomial = (0,)

    @property
    def memory(self) -> int:
        return max(map(max, self.generators))

    def coded_length(self, length: int) -> int:
        return (length + self.memory) * len(self.generators)

    def encode(self, bits: np.ndarray) -> np.ndarray:
        """Encode bits shaped (frames, n) as bits shaped (frames, coded_length(n))."""
        memory, steps = self.memory, bits.shape[1] + self.memory
        shifted_in = np.zeros((memory + steps, len(bits)), np.uint8)
        shifted_in[memory:steps] = bits.T
        if max(self.feedback):
            _feed_back(shifted_in[:steps], np.array(self.feedback[1:]), memory)
        coded = np.zeros((steps, len(self.generators), len(bits)), np.uint8)
        for output, generator in enumerate(self.generators):
            for power in generator:
                coded[:, output] ^= shifted_in[memory - power :][:steps]
        return coded.reshape(-1, len(bits)).T

    def decode(self, soft: np.ndarray) -> np.ndarray:
        """Viterbi-decode soft bits, which are positive for 0, negative for 1 and zero if unknown."""
        # Whole numbers, as hard decisions are, fit twice as many frames into a vector.
        is_hard, count = soft.dtype == np.int8, len(soft)
        unreached: Any = np.int16(-20_000) if is_hard else np.float32(-1e9)
        steps = np.zeros((soft.shape[1], -(-count // LANES) * LANES), unreached.dtype)
        steps[:, :count] = soft.T
        steps = steps.reshape(-1, len(self.generators), steps.shape[1])
        oldest_bits = _viterbi(steps, self._patterns, unreached)
        return _traced_back(oldest_bits, self._inputs, count)[: -self.memory].T

    # A "register" is the shift register just after a shift: bit i holds the value i steps ago.
    @cached_property
    def _patterns(self) -> np.ndarray:
        """Each register's output bits as one number, with the first as its lowest bit."""
        return np.sum([self._parity(taps) << i for i, taps in enumerate(self.generators)], axis=0)

    @cached_property
    def _inputs(self) -> np.ndarray:
        return self._parity(self.feedback)

    def _parity(self, polynomial: Polynomial) -> np.ndarray:
        mask = _mask(polynomial)
        return np.array([(r & mask).bit_count() & 1 for r in range(2 << self.memory)], np.uint8)


def _mask(polynomial: Polynomial) -> int:
    return sum(1 << power for power in polynomial)


@kernel()
def _feed_back(bits: np.ndarray, powers: np.ndarray, first: int) -> None:
    """Add earlier rows to each row from the `first`, in place."""
    for step in range(first, len(bits)):
        for power in powers:
            row, earlier = bits[step], bits[step - power]
            for frame in range(len(row)):
                row[frame] ^= earlier[frame]


@kernel(fastmath=True)
def _viterbi(soft: np.ndarray, patterns: np.ndarray, unreached: float) -> np.ndarray:
    """Return the bit that the best path to each state shifts out, shaped (steps, states, frames).

    Frames are the last axis of `soft`, so that the inner loops decode many at once.
    """
    steps, outputs, frames = soft.shape
    states = len(patterns) // 2
    metrics = np.full((states, frames), unreached, soft.dtype)
    metrics[0], following = 0, np.empty_like(metrics)
    gains = np.zeros((1 << outputs, frames), soft.dtype)  # of each pattern, over that of all zeros
    oldest_bits = np.empty((steps, states, frames), np.bool_)
    for step in range(steps):
        for output, received in enumerate(soft[step]):
            for pattern in range(1 << output):
                without, with_bit = gains[pattern], gains[pattern + (1 << output)]
                for frame in range(frames):
                    with_bit[frame] = without[frame] - received[frame]
        for state in range(states):
            low, high = metrics[state >> 1], metrics[(state + states) >> 1]
            low_gain, high_gain = gains[patterns[state]], gains[patterns[state + states]]
            best, oldest = following[state], oldest_bits[step, state]
            for frame in range(frames):
                zero = soft.dtype.type(low[frame] + low_gain[frame])
                one = soft.dtype.type(high[frame] + high_gain[frame])
                best[frame], oldest[frame] = max(one, zero), one > zero
        metrics, following = following, metrics
    return oldest_bits


@kernel()
def _traced_back(oldest_bits: np.ndarray, inputs: np.ndarray, frames: int) -> np.ndarray:
    """Return the input bits of the best path that ends in zeros, shaped (steps, frames)."""
    steps, states, _ = oldest_bits.shape
    bits, current = np.empty((steps, frames), np.uint8), np.zeros(frames, np.uint8)
    for step in range(steps - 1, -1, -1):
        for frame in range(frames):
            register = np.uint8(current[frame] + states * oldest_bits[step, current[frame], frame])
            bits[step, frame], current[frame] = inputs[register], register >> 1
    return bits
