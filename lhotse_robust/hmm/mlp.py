"""Multi-layer perceptrons as HMM emission models: trained in torch, stored and run as arrays."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy
import torch

from lhotse_robust.dsp.trajectories import splice

BATCH_FRAMES = 256
LEARNING_RATE = 3e-3
LABEL_SMOOTHING = 0.05

Mask = Callable[[np.random.Generator, int], np.ndarray]
"""Draws weights shaped (frames, inputs) for a batch's standardised inputs."""


@dataclass(frozen=True, eq=False)
class Mlp:
    """A network with one hidden layer, whose input is a window of standardised frames."""

    context: int
    centre: np.ndarray
    scale: np.ndarray
    layers: list[np.ndarray]  # each (outputs, inputs + 1), with the bias last
    log_priors: np.ndarray

    def score(self, features: np.ndarray, mask: np.ndarray | float = 1.0) -> np.ndarray:
        """Return log(posterior / prior), shaped (frames, pdfs), to use as log-likelihoods."""
        if not len(features):
            return np.zeros((0, len(self.log_priors)), np.float32)
        standardised = (features - self.centre) * self.scale * mask
        inputs = splice(standardised.astype(np.float32), self.context)
        first, second = self.layers
        hidden = np.maximum(inputs @ first[:, :-1].T + first[:, -1], 0)
        logits = hidden @ second[:, :-1].T + second[:, -1]
        return logits - scipy.special.logsumexp(logits, axis=1, keepdims=True) - self.log_priors


def train_mlp(
    utterances: list[np.ndarray],
    pdfs: np.ndarray,
    num_pdfs: int,
    *,
    context: int,
    hidden: int,
    epochs: int,
    seed: int = 0,
    mask: Mask | None = None,
) -> Mlp:
    """Train a network by cross-entropy to predict each frame's pdf. The result is repeatable."""
    frames, lengths = np.concatenate(utterances), np.array([len(u) for u in utterances])
    centre, scale = frames.mean(axis=0), 1 / (frames.std(axis=0) + 1e-4)
    frames = (frames - centre) * scale
    firsts = np.repeat(lengths.cumsum() - lengths, lengths)[:, None]
    lasts = firsts + np.repeat(lengths, lengths)[:, None] - 1
    lags = np.arange(-context, context + 1)
    windows = np.clip(np.arange(len(frames))[:, None] + lags, firsts, lasts)

    rng = np.random.default_rng(seed)
    with torch.random.fork_rng(devices=[]), torch.enable_grad():
        torch.manual_seed(seed)
        first = torch.nn.Linear(len(lags) * frames.shape[1], hidden)
        second = torch.nn.Linear(hidden, num_pdfs)
        network = torch.nn.Sequential(first, torch.nn.ReLU(), second)
        cross_entropy = torch.nn.CrossEntropyLoss(label_smoothing=LABEL_SMOOTHING)
        optimiser = torch.optim.AdamW(network.parameters(), weight_decay=0.05)
        batches = -(-len(frames) // BATCH_FRAMES)
        steps = epochs * batches + 10
        schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, LEARNING_RATE, steps)
        for _ in range(epochs):
            for batch in np.array_split(rng.permutation(len(frames)), batches):
                inputs = frames[windows[batch]].reshape(len(batch), -1)
                if mask:
                    inputs *= mask(rng, len(batch))
                logits = network(torch.from_numpy(inputs))
                optimiser.zero_grad()
                cross_entropy(logits, torch.from_numpy(pdfs[batch]).long()).backward()
                optimiser.step()
                schedule.step()
    layers = [torch.column_stack([m.weight, m.bias]).detach().numpy() for m in (first, second)]
    priors = np.bincount(pdfs, minlength=num_pdfs) / len(pdfs)
    priors = (1 - LABEL_SMOOTHING) * priors + LABEL_SMOOTHING / num_pdfs
    return Mlp(context, centre, scale, layers, np.log(priors).astype(np.float32))
