"""A fading radio link. Any stretch of it can be computed without what came before."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy

from lhotse_robust.channel.gsm.traffic import FRAME_SECONDS, TrafficChannel
from lhotse_robust.dsp.kernels import kernel

WAVELENGTH_METRES = 3e8 / 900e6
SHADOWING_METRES = 20.0
SINUSOIDS = 64  # enough that deep fades are within 1% as frequent as Rayleigh's
_MEAN_SNRS_DB = np.linspace(-40, 140, 721)


@dataclass(frozen=True)
class Reception:
    """The outcome of transmitting each frame."""

    frames: np.ndarray  # decoded bits
    bad: np.ndarray  # failed its cyclic check
    raw_errors: np.ndarray  # among the coded bits
    residual_errors: np.ndarray  # among the decoded bits; 0 in a bad frame


@dataclass(frozen=True)
class ErrorRates:
    """The error rates of a transmission, as fractions rather than percentages."""

    ber: float  # coded bits received wrongly
    fer: float  # frames erased
    rber: float  # bits still wrong in the frames that were kept

    @staticmethod
    def of(
        channel: TrafficChannel,
        bad: np.ndarray,
        raw_errors: np.ndarray,
        residual_errors: np.ndarray,
    ) -> "ErrorRates":
        kept_bits = max(np.count_nonzero(bad == 0), 1) * channel.frame_bits
        ber, rber = raw_errors.mean() / channel.coded_bits, residual_errors.sum() / kept_bits
        return ErrorRates(float(ber), float(bad.mean()), float(rber))


@dataclass(frozen=True)
class Radio:
    """A radio link with Rayleigh fading, constant over each burst, and log-normal shadowing.

    `ber` is its long-run bit error rate before channel decoding.
    """

    ber: float
    seed: int
    speed_kmh: float = 50.0
    shadowing_db: float = 4.0
    soft_decisions: bool = False

    def carry(self, channel: TrafficChannel, frames: np.ndarray, first_frame: int = 0) -> Reception:
        """Encode, interleave, transmit and decode frames of bits."""
        decoded, bad = frames.copy(), np.zeros(len(frames), bool)
        raw_errors = np.zeros(len(frames), np.int64)
        if self.ber:
            trust = self._trust(channel, len(frames), first_frame)
            raw_errors = (trust < 0).sum(axis=1, dtype=np.int16).astype(np.int64)
            if len(hit := np.flatnonzero(raw_errors)):  # the others decode to what was sent
                signs = 1 - 2 * channel.encode(frames[hit]).view(np.int8)
                decoded[hit], bad[hit] = channel.decode(signs * trust[hit])
        residual_errors = (decoded != frames).sum(axis=1, dtype=np.int16).astype(np.int64)
        return Reception(decoded, bad, raw_errors, residual_errors * ~bad)

    def burst_snrs(self, first: int, count: int, interval: float) -> np.ndarray:
        """Return the linear SNRs of `count` bursts from number `first`, `interval` seconds apart."""
        rng = np.random.default_rng([self.seed, 0])
        metres = interval * self.speed_kmh / 3.6
        strata = (np.arange(SINUSOIDS) + rng.uniform(0.25, 0.75, (2, SINUSOIDS))) / SINUSOIDS
        # Waves from all directions give Jakes's spectrum, and Cauchy wavenumbers give shadowing
        # its exponential correlation.
        doppler = 2 * np.pi * np.cos(np.pi * strata[0]) / WAVELENGTH_METRES
        shadow = np.tan(np.pi / 2 * strata[1]) / SHADOWING_METRES
        fading, shadowing = (
            _sum_of_phasors(rng.uniform(0, 2 * np.pi, SINUSOIDS) + first * steps, steps, count)
            for steps in (metres * doppler, metres * shadow)
        )
        decibels = self.shadowing_db * np.sqrt(2) * shadowing.real
        return mean_snr(self.ber, self.shadowing_db) * np.abs(fading) ** 2 * 10 ** (decibels / 10)

    def _trust(self, channel: TrafficChannel, count: int, first_frame: int) -> np.ndarray:
        """Return the receiver's trust in each coded bit as it was sent. Below zero, it is flipped."""
        per_frame, bursts = channel.bursts_per_frame, channel.interleaving[0]
        interval = FRAME_SECONDS / per_frame
        snrs = self.burst_snrs(first_frame * per_frame, (count + 1) * per_frame, interval)
        # A frame is spread over its own bursts and those of the next.
        amplitudes = np.sqrt(2 * snrs).reshape(-1, per_frame)
        amplitudes = np.hstack([amplitudes[:-1], amplitudes[1:]])
        generator = np.random.PCG64([self.seed, 1])
        generator.advance(first_frame * channel.coded_bits % 2**128)
        quantiles = np.random.Generator(generator).random((count, len(bursts)))  # of the noise
        if not self.soft_decisions:
            return _hard_decisions(quantiles, scipy.special.ndtr(-amplitudes), bursts)
        received = amplitudes[:, bursts] + scipy.special.ndtri(quantiles)
        return np.clip(amplitudes[:, bursts] * received, -1e3, 1e3).astype(np.float32)


@kernel()
def _hard_decisions(quantiles: np.ndarray, risks: np.ndarray, bursts: np.ndarray) -> np.ndarray:
    trust = np.empty(quantiles.shape, np.int8)
    for frame, risk in enumerate(risks):
        for bit, burst in enumerate(bursts):
            trust[frame, bit] = -1 if quantiles[frame, bit] < risk[np.uint64(burst)] else 1
    return trust


def mean_snr(ber: float, shadowing_db: float) -> float:
    """Return the linear SNR, before shadowing, that gives antipodal signalling this error rate."""
    decibels = np.interp(-np.log(ber), -np.log(_error_rates(shadowing_db)), _MEAN_SNRS_DB)
    return float(10 ** (decibels / 10))


@lru_cache(maxsize=64)
def _error_rates(shadowing_db: float) -> np.ndarray:
    nodes, weights = np.polynomial.hermite_e.hermegauss(31)
    snrs = 10 ** ((_MEAN_SNRS_DB[:, None] + shadowing_db * nodes) / 10)
    rayleigh = 0.5 / (1 + snrs + np.sqrt(snrs * (1 + snrs)))
    return rayleigh @ weights / weights.sum()


@kernel(fastmath=True)
def _sum_of_phasors(phases: np.ndarray, steps: np.ndarray, count: int) -> np.ndarray:
    phasors, turns = np.exp(1j * phases) / np.sqrt(len(phases)), np.exp(1j * steps)
    sums = np.zeros(count, np.complex128)
    for t in range(count):
        total = 0j
        for i in range(len(phasors)):
            total += phasors[i]
            phasors[i] *= turns[i]
        sums[t] = total
    return sums


def simulate(channel: TrafficChannel, radio: Radio, frames: int) -> ErrorRates:
    """Send random frames over the link, and return their error rates."""
    rng, receptions = np.random.default_rng(radio.seed), []
    for first in range(0, frames, 500):
        bits = rng.integers(2, size=(min(500, frames - first), channel.frame_bits), dtype=np.uint8)
        received = radio.carry(channel, bits, first)
        receptions.append([received.bad, received.raw_errors, received.residual_errors])
    return ErrorRates.of(channel, *np.hstack(receptions))
