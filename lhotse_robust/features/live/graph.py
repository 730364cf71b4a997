"""The whole live path as one module, from samples and state to samples and state."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import torch

from lhotse_robust.errors import require
from lhotse_robust.features.compensated import Compensated, compensating_part
from lhotse_robust.features.layout import fbank_behind, mel_space_of
from lhotse_robust.features.live.resampler import Resampler, least_delay
from lhotse_robust.features.live.vocoder import Analysis, Synthesis
from lhotse_robust.features.padded import StepModule
from lhotse_robust.features.stateful import State, StreamChain

RATES = range(4000, 192001)
MAX_PACKET_SECONDS = 0.1
MAX_SAMPLE = 1e5  # anything beyond it is no sound, and could overflow the state


class LiveGraph(StepModule):
    """Takes whole packets of `packet` samples, shaped (batch, samples).

    For each it gives `output_packet` samples, which are `lag` output samples late.
    """

    def __init__(self, extractor: Compensated, sampling_rate: int, output_rate: int) -> None:
        for given in (sampling_rate, output_rate):
            require(given in RATES, f"Give sampling rates in hertz, such as 8000, not {given!r}.")
        sampling_rate, output_rate = int(sampling_rate), int(output_rate)
        steps = StreamChain([step._stream() for step in extractor.steps])
        space, fbank = mel_space_of(extractor), fbank_behind(extractor)
        super().__init__(to_features=space.cepstral.T, to_log_mels=space.inverse.T)
        rate, mels, self.hop = extractor.sampling_rate, fbank._mel_analysis(), fbank.hop
        self.steps, self.dim, self.offset = steps, space.dim, mels.offset
        self.analysis = Analysis(mels)
        self.synthesis = Synthesis(mels, fbank.centres_hz, rate, self.hop)
        self.frame, self.filters = len(mels.transform), len(fbank.centres_hz)
        self.span = max(self.frame + self.frame % 2, 2 * self.hop)
        _check_analysis(extractor, self)

        shift = Fraction(self.hop, rate)
        self.frames_per_packet = math.lcm(
            steps.block, (shift * sampling_rate).denominator, (shift * output_rate).denominator
        )
        seconds = self.frames_per_packet * shift
        require(
            seconds <= MAX_PACKET_SECONDS,
            f"Audio from {sampling_rate} to {output_rate} Hz does not divide into short packets. "
            "Use common rates, such as 8000, 16000, 44100 or 48000.",
        )
        self.packet, self.output_packet = int(seconds * sampling_rate), int(seconds * output_rate)

        # Each resampler's delay is rounded up to a whole sample of its output.
        resampling = math.ceil(round(least_delay(sampling_rate, rate) * rate, 6))
        lag = (resampling + self.span // 2 + steps.delay * self.hop) / rate
        self.lag = math.ceil(round((lag + least_delay(rate, output_rate)) * output_rate, 6))
        self.inward = Resampler(sampling_rate, rate, resampling / rate)
        self.outward = Resampler(rate, output_rate, self.lag / output_rate - lag)
        self.delay = (self.output_packet + self.lag) / output_rate
        self.keeps_rate = sampling_rate == output_rate

    def forward(self, samples: torch.Tensor, state: State) -> tuple[torch.Tensor, torch.Tensor]:
        """Return the audio, and the change to its log-mels, (batch, frames, filters)."""
        samples = torch.where(samples.abs() <= MAX_SAMPLE, samples, torch.zeros(()))
        audio, hop, late = self.inward(samples, state), self.hop, self.steps.delay
        past = self.span + (late - 1) * hop
        # Silence before the start would pass for the noise floor, so the start is mirrored.
        mirror = np.pad(np.arange(self.frames_per_packet * hop), (past, 0), "symmetric")[:past]
        state.begin_with(self, audio.index_select(1, torch.from_numpy(mirror)))
        around = state.history(self, audio, past)
        count, margin = int(audio.shape[1]) // hop, self.span // 2 - hop
        newest = _frames(around, late * hop + (self.span - self.frame) // 2, self.frame, hop, count)
        energies, log_mels = self.analysis(newest, state)
        features = self.features_of(log_mels)
        corrected = self.steps.advance(features, state)[..., : self.dim]
        parts = energies, log_mels, features
        energies, log_mels, features = state.delayed(
            (self, "frames"), torch.cat(parts, dim=-1), late
        ).split([int(part.shape[2]) for part in parts], dim=-1)
        change = (corrected - features) @ self.to_log_mels
        frames = _frames(around, margin, 2 * hop, hop, count)
        added = self.synthesis(frames, energies, log_mels, change, state)
        if self.keeps_rate:  # and so whatever lies above the extractor's band
            kept = state.history((self, "input"), samples, self.lag)[:, : -self.lag]
            return kept + self.outward(added, state), change
        kept = around[:, margin : margin + count * hop]
        return self.outward(kept + added, state), change

    def features_of(self, log_mels: torch.Tensor) -> torch.Tensor:
        return (log_mels + self.offset) @ self.to_features


def checked_as_live(extractor: Compensated) -> Compensated:
    """Mark the extractor for the live path, or say why it cannot take that path."""
    LiveGraph(compensating_part(extractor), extractor.sampling_rate, extractor.sampling_rate)
    return Compensated(replace(extractor.config, is_live=True))


def _frames(audio: torch.Tensor, first: int, size: int, hop: int, count: int) -> torch.Tensor:
    starts = range(first, first + count * hop, hop)
    return torch.stack([audio[:, start : start + size] for start in starts], dim=1)


def _check_analysis(extractor: Compensated, graph: LiveGraph) -> None:
    """A front end may have settings that the live analysis lacks, such as another mel scale."""
    fbank, frame = fbank_behind(extractor), 5
    noise = np.random.default_rng(0).uniform(-0.5, 0.5, 10 * graph.span).astype(np.float32)
    first = frame * graph.hop + fbank.first_centre - graph.frame // 2
    samples = torch.from_numpy(noise[None, None, first : first + graph.frame])
    live = graph.features_of(graph.analysis(samples, State())[1])
    expected = torch.from_numpy(extractor._base_features(noise)[frame])
    require(
        ((live - expected) @ graph.to_log_mels).abs().max() < 0.2,
        f"The front end {extractor.base.name} has settings that cannot run live. Fit on a plain "
        "Fbank, Mfcc or WhisperFbank.",
    )
