"""Making endless variations of a few pairs, so that the network cannot learn them by heart."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy
import soxr

from lhotse_robust.dsp.filters import fit_length, with_images
from lhotse_robust.dsp.noise import amplitude_of, coloured_noise, stray_noise
from lhotse_robust.transforms.replay import Replay

LEVEL_NATS, COLOUR_NATS = (-1.8, 1.2), 0.35
SPEECH_SPEED, NOISE_SPEED, TEMPO = 0.12, 0.3, 0.2  # the largest logarithms of the factors
SNR_JITTER_DB = 4
BABBLE_SHARE, TALKERS = 0.3, (4, 9)  # so that a few seconds of noise are not the only noise
TURN_SHARE, TURN_SECONDS, PAUSE_SECONDS = 0.85, (0.4, 2.0), (0.1, 0.6)
STRAY_SHARE, STRAY_SNR_DB = 0.3, (10, 40)  # noise that the pairs of a channel lack
IMAGE_SHARE = 0.1  # since users may upsample their calls with another filter
# Behind a noise gate, pauses are scraps of sound between silences, which a recogniser takes for
# words. So the network learns to lay comfort noise under them. Its level was chosen on real callers.
COMFORT_SNR_DB = 32
MAX_LEAK = 0.02  # the share of an added noise's power that the speech may seem to explain


@dataclass(frozen=True)
class Example:
    """The audio of one pair. If the distortion only adds noise, that noise can be mixed anew.

    If the pair was simulated, `channel` sends any other audio through the same distortion.
    """

    clean: np.ndarray
    distorted: np.ndarray
    is_additive: bool
    channel: Replay | None = None

    @staticmethod
    def of(
        clean: np.ndarray, distorted: np.ndarray, sampling_rate: int, channel: Replay | None = None
    ) -> "Example":
        is_additive = _is_additive(clean, distorted - clean, sampling_rate)
        return Example(clean, distorted, is_additive, channel)


class Variations:
    """Draws the log-mels of a clean utterance and of a distorted version, in nats."""

    def __init__(
        self,
        examples: list[Example],
        log_mels: Callable[[np.ndarray], np.ndarray],
        seed: int,
        adds_comfort: bool = False,
    ) -> None:
        self._examples, self.log_mels, self._adds_comfort = examples, log_mels, adds_comfort
        self._noisy = [example for example in examples if example.is_additive]
        self._channels = [e.channel for e in examples if e.channel and not e.is_additive]
        self.is_mostly_noise = 2 * len(self._noisy) > len(examples)
        self.rng = np.random.default_rng(seed)

    def draw(self, whole: bool = False) -> tuple[Example, np.ndarray, np.ndarray]:
        """Unless it must be `whole`, the speech may be only a few of the example's words."""
        rng, example = self.rng, self._examples[self.rng.integers(len(self._examples))]
        if example.is_additive:
            clean, distorted = map(self.log_mels, self._remixed(example))
        else:
            speech, sent = self._resent(example, whole)
            if rng.random() < IMAGE_SHARE:
                sent = with_images(sent, rng)
            if rng.random() < STRAY_SHARE:
                sent = sent + stray_noise(sent, rng.uniform(*STRAY_SNR_DB), rng)
            clean, distorted = self.log_mels(speech), self.log_mels(sent)
            frames = np.arange(0, len(clean), np.exp(rng.uniform(-TEMPO, TEMPO))).astype(int)
            clean, distorted = clean[frames], distorted[frames]
        shift = self._colour(clean.shape[1]) + np.float32(rng.uniform(*LEVEL_NATS))
        return example, clean + shift, distorted + shift

    def _resent(self, example: Example, whole: bool) -> tuple[np.ndarray, np.ndarray]:
        """The speech at another speed, through any pair's channel."""
        if example.channel is None:  # a change of speed would move the recorded channel's band
            return example.clean, example.distorted
        speech = self._at_random_speed(example.clean, SPEECH_SPEED)
        level = speech.std()
        channel = self._channels[self.rng.integers(len(self._channels))]
        if channel.has_gate and not whole and self.rng.random() < TURN_SHARE:
            speech = self._as_turn(speech, channel.sampling_rate)
        sent = fit_length(channel(speech, self.rng)[None], len(speech))[0]
        if channel.has_gate and self._adds_comfort:
            comfort = coloured_noise("pink", len(speech), channel.sampling_rate, self.rng)
            speech = speech + comfort * np.float32(level * amplitude_of(-COMFORT_SNR_DB))
        return speech, sent

    def _as_turn(self, speech: np.ndarray, rate: int) -> np.ndarray:
        """A word or a few between two pauses, as callers speak. Their silence shifts the views."""
        rng, size = self.rng, rate // 20
        frames = speech[: len(speech) // size * size].reshape(-1, size)
        count = round(rng.uniform(*TURN_SECONDS) * 20)
        if len(frames) < 2 * count:
            return speech
        quiet = np.argsort(frames.var(axis=1))[: len(frames) // 20 + 1]
        before, after = (
            rng.choice(quiet, round(rng.uniform(*PAUSE_SECONDS) * 20)) for _ in range(2)
        )
        spoken = rng.integers(len(frames) - count) + np.arange(count)
        return frames[np.concatenate([before, spoken, after])].ravel()

    def _remixed(self, example: Example) -> tuple[np.ndarray, np.ndarray]:
        """The speech at another speed, in another stretch of noise, at about the same SNR."""
        rng, speech = self.rng, self._at_random_speed(example.clean, SPEECH_SPEED)
        source = self._noisy[rng.integers(len(self._noisy))]
        noise = self._recoloured(self._noise_like(source, len(speech)))
        ratio = np.std(source.distorted - source.clean) / (source.clean.std() + 1e-9)
        level = ratio * speech.std() * amplitude_of(rng.uniform(-SNR_JITTER_DB, SNR_JITTER_DB))
        return speech, speech + noise * np.float32(level / (noise.std() + 1e-9))

    def _noise_like(self, source: Example, length: int) -> np.ndarray:
        rng = self.rng
        if rng.random() < BABBLE_SHARE:
            talkers = rng.integers(len(self._examples), size=rng.integers(*TALKERS))
            voices = [self._stretch(self._examples[talker].clean, length) for talker in talkers]
            return np.sum([voice / (voice.std() + np.float32(1e-9)) for voice in voices], axis=0)
        noise = self._stretch(added := source.distorted - source.clean, length)
        return noise + rng.random() * self._stretch(added, length) if rng.random() < 0.5 else noise

    def _recoloured(self, noise: np.ndarray) -> np.ndarray:
        spectrum = scipy.fft.rfft(noise, scipy.fft.next_fast_len(len(noise) + 1, real=True))
        places = np.sqrt(np.linspace(0, 1, len(spectrum)))  # roughly on the mel scale
        gains = np.interp(places, np.linspace(0, 1, 64), np.exp(self._colour(64)))
        return scipy.fft.irfft(spectrum * gains.astype(np.float32))[: len(noise)]

    def _colour(self, points: int) -> np.ndarray:
        """A smooth random curve across the spectrum, in nats."""
        angles = np.outer(range(1, 5), np.linspace(0, np.pi, points))
        waves = np.cos(angles + self.rng.uniform(0, 2 * np.pi, (4, 1)))
        return (self.rng.normal(0, COLOUR_NATS, 4) @ waves).astype(np.float32)

    def _stretch(self, audio: np.ndarray, length: int) -> np.ndarray:
        noise = self._at_random_speed(audio, NOISE_SPEED)
        noise = noise[:: self.rng.choice([1, -1])]
        return np.resize(np.roll(noise, self.rng.integers(len(noise))), length)

    def _at_random_speed(self, audio: np.ndarray, limit: float) -> np.ndarray:
        return soxr.resample(audio, np.exp(self.rng.uniform(-limit, limit)), 1, "QQ")


def _is_additive(clean: np.ndarray, difference: np.ndarray, sampling_rate: int) -> bool:
    """Added noise is as loud in the pauses as in the speech. A filter's or a codec's error is not."""
    size = sampling_rate // 50
    speech, added = (
        np.square(audio[: len(audio) // size * size]).reshape(-1, size).mean(axis=1)
        for audio in (clean, difference)
    )
    quiet, *_, loud = np.array_split(added[np.argsort(speech)], 4)
    if not len(loud) or not loud.any():
        return False
    leak = (clean @ difference) ** 2 / (clean @ clean * (difference @ difference) + 1e-20)
    return bool(loud.mean() < 3 * quiet.mean() and leak < MAX_LEAK)
