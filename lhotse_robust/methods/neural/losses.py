"""What the correcting network is trained to reduce. Each loss draws its own batch when called."""

import inspect
from functools import partial
from typing import Any, Protocol, runtime_checkable

import numpy as np
import torch

from lhotse_robust.dsp.mel import cepstral_matrix
from lhotse_robust.dsp.mel_space import MelSpace
from lhotse_robust.methods.neural.network import Network, views_of
from lhotse_robust.methods.neural.variations import Example, Variations

PIECE_FRAMES, POOLED_PIECES = 300, 96
ENVELOPE_CEPSTRA = 13
# Predictions go wrong at few tokens, so what the decoder reads gives the steadier gradient.
DIVERGENCE_WEIGHT, READING_WEIGHT = 20, 2  # for each token, and for each frame
STEP_FRAMES = 1000  # whole utterances are drawn until a step has this many frames


@runtime_checkable
class Decodes(Protocol):
    """An encoder whose model's decoder is at hand too."""

    def __call__(self, features: torch.Tensor) -> torch.Tensor:
        """Return the encoder's output for (batch, frames, dims)."""

    def expectation(self, clean: np.ndarray) -> Any:
        """Return what the decoder makes of the (frames, dims) features of a clean utterance."""

    def decoder_losses(
        self, encoded: torch.Tensor, expectation: Any
    ) -> tuple[torch.Tensor, torch.Tensor]:
        """Return how far its predictions stray from that, and what it reads from the encoder."""

    def pad(self, features: torch.Tensor) -> torch.Tensor:
        """Return a batch of whole utterances with the ending that the decoder expects."""


class Losses:
    def __init__(
        self, network: Network, variations: Variations, space: MelSpace, encoder: Any, device: Any
    ) -> None:
        self._network, self._variations, self._encoder = network, variations, encoder
        self._tensor = partial(torch.tensor, dtype=torch.float32, device=device)
        self._space, self._to_features = space, self._tensor(space.cepstral.T)
        filters = space.cepstral.shape[1]
        cepstral = cepstral_matrix(min(ENVELOPE_CEPSTRA, filters), filters, lifter=22)
        self._to_cepstra = self._tensor(cepstral.T / np.linalg.norm(cepstral, axis=1).mean())
        self._pieces: list[np.ndarray] = []
        self._expectations: dict[int, Any] = {}

    def on_features(self) -> torch.Tensor:
        """The error of the log-mels, and of the cepstra and derivatives that recognisers use."""
        clean, corrected = self._batch(8)
        with _full_precision(clean):
            error = corrected - clean
            cepstra = error @ self._to_cepstra
            cepstra = cepstra - cepstra.mean(dim=1, keepdim=True)
            slopes = cepstra[:, 4:] - cepstra[:, :-4]
            return (error.abs().mean() + cepstra.abs().mean() + slopes.abs().mean()) / 20

    def through_encoder(self) -> torch.Tensor:
        clean, corrected = map(self._features, self._batch(4))
        with torch.no_grad():
            wanted = encode(self._encoder, clean).float()
        return (encode(self._encoder, corrected).float() - wanted).abs().mean() / wanted.std()

    def through_decoder(self) -> torch.Tensor:
        """On whole utterances, since the decoder is made to follow their clean transcripts."""
        losses, frames = [], 0
        while frames < STEP_FRAMES:
            example, _, distorted = self._variations.draw(whole=True)
            change = self._network.on_utterance(self._tensor(views_of(distorted)))
            corrected = self._features(self._tensor(distorted[None]) + change)
            divergence, misreading = self._encoder.decoder_losses(
                self._encoder(self._encoder.pad(corrected)), self._expectation(example)
            )
            losses.append(
                DIVERGENCE_WEIGHT * divergence + READING_WEIGHT * len(change) * misreading
            )
            frames += len(change)
        return torch.stack(losses).sum() / frames

    def _expectation(self, example: Example) -> Any:
        if id(example.clean) not in self._expectations:
            clean = self._space.from_log_mels(self._variations.log_mels(example.clean))
            self._expectations[id(example.clean)] = self._encoder.expectation(clean)
        return self._expectations[id(example.clean)]

    def _features(self, log_mels: torch.Tensor) -> torch.Tensor:
        with _full_precision(log_mels):
            return log_mels @ self._to_features

    def _batch(self, size: int) -> tuple[torch.Tensor, torch.Tensor]:
        """Return clean and corrected log-mels, each shaped (size, frames, filters)."""
        if len(self._pieces) < size:
            self._pieces = self._fresh_pieces()
        pieces = self._tensor(np.array([self._pieces.pop() for _ in range(size)]))
        return pieces[:, 0], pieces[:, 1] + self._network(pieces[:, 2:])

    def _fresh_pieces(self) -> list[np.ndarray]:
        """Utterances are joined end to end and cut up, so that short ones count too."""
        drawn, frames = [], 0
        while frames < POOLED_PIECES * PIECE_FRAMES:
            _, clean, distorted = self._variations.draw()
            drawn.append(np.concatenate([[clean, distorted], views_of(distorted)]))
            frames += len(clean)
        joined = np.concatenate(drawn, axis=1)[:, : POOLED_PIECES * PIECE_FRAMES]
        pieces = np.split(joined, POOLED_PIECES, axis=1)
        return [pieces[index] for index in self._variations.rng.permutation(POOLED_PIECES)]


def encode(encoder: torch.nn.Module, features: torch.Tensor) -> torch.Tensor:
    """Call an encoder in either usual way: on features alone or, as in icefall, with lengths."""
    parameters = inspect.signature(encoder.forward).parameters.values()
    required = [p for p in parameters if p.default is p.empty and p.kind is p.POSITIONAL_OR_KEYWORD]
    lengths = torch.full((len(features),), features.shape[1], device=features.device)
    output = encoder(features, lengths) if len(required) == 2 else encoder(features)
    return output if isinstance(output, torch.Tensor) else output[0]


def _full_precision(like: torch.Tensor) -> torch.autocast:
    return torch.autocast(like.device.type, enabled=False)
