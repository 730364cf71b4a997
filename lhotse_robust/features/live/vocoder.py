"""From frames of audio to log-mels, and from a change in those back to audio, in one pass.

Transforms are matrices, since not every ONNX runtime has an FFT.
"""

import numpy as np
import torch

from lhotse_robust.dsp.mel import MelAnalysis
from lhotse_robust.features.padded import StepModule
from lhotse_robust.features.stateful import State

NOISE_FRAMES = 256  # after which the noise that fills empty bands repeats
LEVELLING_ROUNDS = 8
MAX_BOOST = 2.3  # nats, or 10 dB. Beyond it, a band's energy is often a neighbour's leakage.


class Analysis(StepModule):
    """Maps (batch, frames, samples) to the mel energies, and the front end's floored logs of them."""

    def __init__(self, mels: MelAnalysis) -> None:
        super().__init__(
            transform=np.hstack([mels.transform.real, mels.transform.imag]),
            filters=np.vstack([mels.filters, mels.filters]),
            no_fall=np.zeros(1),
        )
        self.floor, self.depth = mels.floor, mels.depth

    def forward(self, frames: torch.Tensor, state: State) -> tuple[torch.Tensor, torch.Tensor]:
        parts = frames @ self.transform
        energies = (parts * parts) @ self.filters
        log_mels = energies.clamp(min=self.floor).log()
        if self.depth is not None:
            peak = state.leaky_maxima(self, log_mels.max(dim=-1, keepdim=True)[0], self.no_fall)
            log_mels = torch.maximum(log_mels, peak - self.depth)
        return energies, log_mels


class Synthesis(StepModule):
    """Gives what must be added to the audio to change its log-mels. Frames are two hops long.

    A gain does what it can, and noise fills the bands that were empty.
    """

    def __init__(self, mels: MelAnalysis, centres_hz: np.ndarray, rate: int, hop: int) -> None:
        window = np.sin(np.pi * (np.arange(2 * hop) + 0.5) / (2 * hop))
        bins = np.fft.rfftfreq(2 * hop, 1 / rate)
        forward = np.fft.rfft(np.diag(window))
        backward = np.fft.irfft(np.vstack([np.eye(len(bins)), 1j * np.eye(len(bins))])) * window
        to_bins = np.array([np.interp(bins, centres_hz, row) for row in np.eye(len(centres_hz))])
        noise = _level_noise(mels, forward, backward, to_bins)
        super().__init__(
            forward_transform=np.hstack([forward.real, forward.imag]),
            backward_transform=backward,
            to_bins=np.hstack([to_bins, to_bins]),
            noise=np.hstack([noise.real, noise.imag]),
        )
        self.hop = hop

    def forward(
        self,
        frames: torch.Tensor,
        energies: torch.Tensor,
        log_mels: torch.Tensor,
        change: torch.Tensor,
        state: State,
    ) -> torch.Tensor:
        """The result is shaped (batch, samples), and ends in the middle of the last frame."""
        boost = change.clamp(max=MAX_BOOST)
        missing = log_mels.exp() * (change.exp() - 1) - energies * (boost.exp() - 1)
        spectra = (frames @ self.forward_transform) * (((boost / 2) @ self.to_bins).exp() - 1)
        filling = missing.relu() @ self.to_bins
        spectra = spectra + self._next_noise(change, state) * filling.sqrt()
        first, second = (spectra @ self.backward_transform).split(self.hop, dim=-1)
        return (first + state.history(self, second, 1)[:, :-1]).flatten(1)

    def _next_noise(self, like: torch.Tensor, state: State) -> torch.Tensor:
        steps = torch.arange(1.0, int(like.shape[1]) + 1)[None]
        places = (state.get((self, "place"), 0) + steps).fmod(NOISE_FRAMES)
        state[self, "place"] = places[:, -1:]
        return self.noise[places.long()]


def _level_noise(
    mels: MelAnalysis, forward: np.ndarray, backward: np.ndarray, to_bins: np.ndarray
) -> np.ndarray:
    """Return the spectra of a loop of noise whose log-mels are near zero in every frame."""
    hop, length = len(forward) // 2, len(mels.transform)
    noise = np.random.default_rng(0).standard_normal(NOISE_FRAMES * hop)

    def framed(size: int) -> np.ndarray:
        starts = hop * np.arange(NOISE_FRAMES)[:, None] - size // 2
        return noise.take(starts + np.arange(size), mode="wrap")

    for _ in range(LEVELLING_ROUNDS):
        log_mels = np.log(np.abs(framed(length) @ mels.transform) ** 2 @ mels.filters)
        spectra = framed(2 * hop) @ forward * np.exp(-log_mels @ to_bins / 2)
        first, second = np.hsplit(np.hstack([spectra.real, spectra.imag]) @ backward, 2)
        noise = (second + np.roll(first, -1, axis=0)).ravel()
    return spectra
