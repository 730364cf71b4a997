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
        registers = _shift_in(np.ascontiguousarray(bits), self._inputs, self.memory)
        return self._outputs.take(registers, axis=0).reshape(len(bits), -1)

    def decode(self, soft: np.ndarray) -> np.ndarray:
        """Viterbi-decode soft bits, which are positive for 0, negative for 1 and zero if unknown."""
        # Whole numbers, as hard decisions are, fit twice as many frames into a vector.
        is_hard, count = soft.dtype == np.int8, len(soft)
        unreached: Any = np.int16(-20_000) if is_hard else np.float32(-1e9)
        steps = np.zeros((soft.shape[1], -(-count // LANES) * LANES), unreached.dtype)
        steps[:, :count] = soft.T
        signs = np.where(self._outputs, -1, 1).astype(unreached.dtype)
        registers = _viterbi(steps.reshape(-1, signs.shape[1], steps.shape[1]), signs, unreached)
        return self._inputs.take(registers[: -self.memory, :count]).T

    # A "register" is the shift register just after a shift: bit i holds the value i steps ago.
    @cached_property
    def _outputs(self) -> np.ndarray:
        return np.column_stack([self._parity(generator) for generator in self.generators])

    @cached_property
    def _inputs(self) -> np.ndarray:
        return self._parity(self.feedback)

    def _parity(self, polynomial: Polynomial) -> np.ndarray:
        mask = _mask(polynomial)
        return np.array([(r & mask).bit_count() & 1 for r in range(2 << self.memory)], np.uint8)


def _mask(polynomial: Polynomial) -> int:
    return sum(1 << power for power in polynomial)


@kernel()
def _shift_in(bits: np.ndarray, inputs: np.ndarray, memory: int) -> np.ndarray:
    frames, length = bits.shape
    registers = np.zeros((frames, length + memory), np.uint8)
    current = np.zeros(frames, np.uint8)
    for step in range(length + memory):  # the outer loop, so that no step waits for the last
        for frame in range(frames):
            register = np.uint8((current[frame] << 1) & (len(inputs) - 1))
            if step < length:
                register |= inputs[register] ^ bits[frame, step]
            registers[frame, step] = current[frame] = register
    return registers


@kernel(fastmath=True)
def _viterbi(soft: np.ndarray, signs: np.ndarray, unreached: float) -> np.ndarray:
    """Return the likeliest register at each step, shaped (steps, frames).

    Frames are the last axis of `soft`, so that the inner loops decode many at once.
    """
    steps, outputs, frames = soft.shape
    states = len(signs) // 2
    metrics = np.full((states, frames), unreached, soft.dtype)
    metrics[0] = 0
    candidates = np.empty((2 * states, frames), soft.dtype)
    oldest_bit = np.empty((steps, states, frames), np.bool_)
    for step in range(steps):
        for register in range(2 * states):
            sign = signs[register, 0]
            for frame in range(frames):
                candidates[register, frame] = (
                    metrics[register >> 1, frame] + sign * soft[step, 0, frame]
                )
            for output in range(1, outputs):
                sign = signs[register, output]
                for frame in range(frames):
                    candidates[register, frame] += sign * soft[step, output, frame]
        for state in range(states):
            for frame in range(frames):
                zero, one = candidates[state, frame], candidates[state + states, frame]
                oldest_bit[step, state, frame] = one > zero
                metrics[state, frame] = max(one, zero)

    registers = np.empty((steps, frames), np.uint8)
    current = np.zeros(frames, np.uint8)
    for step in range(steps - 1, -1, -1):
        for frame in range(frames):
            register = current[frame] + states * oldest_bit[step, current[frame], frame]
            registers[step, frame], current[frame] = register, register >> 1
    return registers
