"""Training the detector on speech from the channel, and on other speech."""

from collections.abc import Sequence
from concurrent.futures import Executor
from functools import partial

import numpy as np
import torch
from lhotse import FeatureExtractor
from lhotse.cut import Cut

from lhotse_robust.cuts.reading import audio_at
from lhotse_robust.dsp.filters import band_pass_taps, filter_without_delay, with_images
from lhotse_robust.dsp.noise import stray_noise
from lhotse_robust.dsp.randomness import keyed_rng
from lhotse_robust.features.cuts import features_of_audio
from lhotse_robust.features.layout import mel_space_of
from lhotse_robust.features.stateful import State
from lhotse_robust.features.weights import weights_of
from lhotse_robust.methods.detection.detector import Detector
from lhotse_robust.parallel import map_in_batches

CUTS, PIECES_OF_A_CUT, PIECE_FRAMES = 250, 5, 128  # at most, for each side
STEPS, BATCH, RATE = 500, 48, 0.02
MILD_SNR_DB, HISS_SNR_DB, LOUD_SNR_DB = (12, 40), (25, 60), (0, 25)
OTHER_EDGES = (0.2, 0.9)  # of the Nyquist frequency
# Other distortions are left alone, unless they are like the channel, whose examples weigh more.
OTHER_WEIGHT = 0.25
MARGIN = 2  # in log-odds, so that a decision is seldom near the threshold
COLOUR_NATS = 0.5

Piece = tuple[np.ndarray, np.ndarray]  # log-mels and labels, which are negative for other speech


def fit_detector(
    clean: Sequence[Cut],
    distorted: Sequence[Cut],
    base: FeatureExtractor,
    seed: int,
    executor: Executor | None,
) -> dict[str, np.ndarray]:
    """Return its weights. The cuts are short ones, and hold speech."""
    rng = np.random.default_rng(seed)
    pieces: list[Piece] = []
    count = min(2 * max(len(clean), len(distorted)), CUTS)
    for cuts, is_channel in ((clean, False), (distorted, True)):
        chosen = [(n, cuts[i]) for n, i in enumerate(np.resize(rng.permutation(len(cuts)), count))]
        for some in map_in_batches(partial(_pieces, base, is_channel, seed), chosen, executor):
            pieces += some
    log_mels, labels = (torch.tensor(np.array(column, "f4")) for column in zip(*pieces))
    with torch.random.fork_rng([]):
        torch.manual_seed(seed)
        detector = Detector(log_mels.shape[2])
    observed = torch.cat([detector.observe(some, State()) for some in log_mels.split(BATCH)])
    optimizer = torch.optim.AdamW(detector.parameters(), RATE, weight_decay=0.02)
    with torch.enable_grad():
        for step in range(STEPS):
            batch = rng.integers(len(pieces), size=BATCH)
            optimizer.param_groups[0]["lr"] = RATE * (1 - step / STEPS)
            optimizer.zero_grad()
            _loss(detector, observed[batch], labels[batch]).backward()
            optimizer.step()
    return weights_of(detector)


def _loss(detector: Detector, observed: torch.Tensor, labels: torch.Tensor) -> torch.Tensor:
    """Decisions count most during speech, and a little in pauses."""
    log_odds, weights = detector.log_odds(observed, State())[..., 0], observed[..., 0]
    shares = weights / weights.mean(dim=1, keepdim=True) + 0.5
    losses = torch.nn.functional.softplus(MARGIN - labels.sign() * log_odds)
    return (labels.abs() * shares * losses).mean()


def _pieces(
    base: FeatureExtractor, is_channel: bool, seed: int, numbered: tuple[int, Cut]
) -> list[Piece]:
    rng, rate = keyed_rng(seed, is_channel, numbered[0]), base.config.sampling_rate
    space, audio = mel_space_of(base), audio_at(rate, numbered[1])
    size = round((PIECE_FRAMES + 4) * base.frame_shift * rate)
    pieces = []
    for _ in range(PIECES_OF_A_CUT):
        offset = rng.integers(max(len(audio) - size, 0) + 1)
        start = offset if rng.random() < 0.7 else 0
        varied, label = _varied(np.resize(audio[start:], size), rate, is_channel, rng)
        length = rng.integers(PIECE_FRAMES // 4)
        pause = length if rng.random() < 0.4 else 0
        varied = _after_pause(varied, round(pause * base.frame_shift * rate), rng)
        log_mels = space.to_log_mels(features_of_audio(base, varied))[:PIECE_FRAMES]
        waves = np.cos(np.outer(range(1, 5), np.linspace(0, np.pi, log_mels.shape[1])))
        labels = label * (np.arange(PIECE_FRAMES) >= pause)
        pieces.append((log_mels + rng.normal(0, COLOUR_NATS, 4) @ waves, labels))
    return pieces


def _varied(
    speech: np.ndarray, rate: int, is_channel: bool, rng: np.random.Generator
) -> tuple[np.ndarray, float]:
    label, kind = 1.0 if is_channel else -1.0, rng.random()
    if is_channel and kind < 0.5:
        speech = speech + stray_noise(speech, rng.uniform(*MILD_SNR_DB), rng)
    elif is_channel and kind < 0.7:
        speech = with_images(speech, rng)
    elif not is_channel and kind < 0.2:
        speech = speech + stray_noise(speech, rng.uniform(*LOUD_SNR_DB), rng)
        label *= OTHER_WEIGHT
    elif not is_channel and kind < 0.3:
        taps = band_pass_taps(None, round(rng.uniform(*OTHER_EDGES) * rate / 2, -2), rate)
        speech, label = filter_without_delay(speech[None], taps)[0], label * OTHER_WEIGHT
    elif not is_channel and kind < 0.55:
        speech = speech + stray_noise(speech, rng.uniform(*HISS_SNR_DB), rng)
    return speech, label


def _after_pause(speech: np.ndarray, length: int, rng: np.random.Generator) -> np.ndarray:
    """Both sides get silent and hissing pauses, so that the speech must overrule them."""
    pause = stray_noise(speech, rng.uniform(*HISS_SNR_DB), rng) * np.float32(rng.random() < 0.5)
    return np.concatenate([pause[:length], speech])
