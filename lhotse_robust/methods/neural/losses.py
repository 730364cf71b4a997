"""What the correcting network is trained to reduce. Each loss draws its own batch when called."""

import inspect
from functools import partial
from typing import Any, Protocol, runtime_checkable

import numpy as np
import torch

from lhotse_robust.dsp.mel import cepstral_matrix
from lhotse_robust.dsp.mel_space import MelSpace
from lhotse_robust.features.padded import full_precision
from lhotse_robust.features.stateful import State
from lhotse_robust.methods.neural.centred import centred_views
from lhotse_robust.methods.neural.modules import Views
from lhotse_robust.methods.neural.network import Network
from lhotse_robust.methods.neural.variations import Example, Variations

PIECE_FRAMES, POOLED_PIECES = 300, 96
FRAME_MULTIPLE = 100  # since oneDNN compiles anew for every shape
ENVELOPE_CEPSTRA, DERIVATIVE_SPANS = 13, (4, 2)
LOG_MEL_WEIGHT, DEVIATION_WEIGHT, PAUSE_WEIGHT = 0.3, 0.5, 0.25
SPEECH_WITHIN, NEARBY_FRAMES = 7, 75  # nats of the loudest frame nearby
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
        cepstral = cepstral_matrix(min(ENVELOPE_CEPSTRA, filters), filters, lifter=0)
        self._to_cepstra = self._tensor(cepstral.T)
        self._views, self._delay = Views(filters), network.lookahead or 0
        self._pieces: list[np.ndarray] = []
        self._expectations: dict[int, Any] = {}

    def on_features(self) -> torch.Tensor:
        """The error of the log-mels, and of the cepstra and derivatives that recognisers use.

        A regression shrinks toward the mean, where speech sounds are harder to tell apart, so the
        cepstra are also held to their clean deviations.
        """
        clean, corrected = self._batch(8)
        with full_precision():
            weights = _speech_weights(clean)
            loss = LOG_MEL_WEIGHT * (weights * (corrected - clean).abs()).mean()
            both = torch.stack([clean, corrected]) @ self._to_cepstra
            both = both - (weights * both).sum(dim=2, keepdim=True) / weights.sum(1, keepdim=True)
            for span in (*DERIVATIVE_SPANS, 0):
                deviations = ((weights * both * both).mean(dim=(1, 2)) + 1e-6).sqrt()
                loss = loss + (weights * (both[1] - both[0]).abs() / deviations[0]).mean()
                loss = loss + DEVIATION_WEIGHT * (deviations[1] / deviations[0] - 1).abs().mean()
                if span:
                    both = both[:, :, span:] - both[:, :, :-span]
                    weights = weights[:, span // 2 : -span // 2]
            return loss / 20

    def through_encoder(self) -> torch.Tensor:
        clean, corrected = map(self._features, self._batch(4))
        with torch.no_grad():
            wanted = encode(self._encoder, clean).float()
        return (encode(self._encoder, corrected).float() - wanted).abs().mean() / wanted.std()

    def through_decoder(self) -> torch.Tensor:
        """On whole utterances, since the decoder is made to follow their clean transcripts."""
        losses, frames = [], 0
        while frames < STEP_FRAMES:
            example, clean, distorted = self._variations.draw(whole=True)
            count = len(clean)
            layers = self._layers(clean, distorted, FRAME_MULTIPLE)
            corrected = self._features(self._corrected(self._tensor(layers[None]))[1][:, :count])
            divergence, misreading = self._encoder.decoder_losses(
                self._encoder(self._encoder.pad(corrected)), self._expectation(example)
            )
            losses.append(DIVERGENCE_WEIGHT * divergence + READING_WEIGHT * count * misreading)
            frames += count
        return torch.stack(losses).sum() / frames

    def _expectation(self, example: Example) -> Any:
        if id(example.clean) not in self._expectations:
            clean = self._space.from_log_mels(self._variations.log_mels(example.clean))
            self._expectations[id(example.clean)] = self._encoder.expectation(clean)
        return self._expectations[id(example.clean)]

    def _features(self, log_mels: torch.Tensor) -> torch.Tensor:
        with full_precision():
            return log_mels @ self._to_features

    def _batch(self, size: int) -> tuple[torch.Tensor, torch.Tensor]:
        """Return clean and corrected log-mels, each shaped (size, frames, filters)."""
        if len(self._pieces) < size:
            self._pieces = self._fresh_pieces()
        return self._corrected(self._tensor(np.array([self._pieces.pop() for _ in range(size)])))

    def _corrected(self, layers: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        """Return clean and corrected log-mels, with the network's delay taken out."""
        clean, raised = layers[:, :2, : layers.shape[2] - self._delay].unbind(dim=1)
        return clean, raised + self._network(layers[:, 2:])[:, self._delay :]

    def _layers(self, clean: np.ndarray, distorted: np.ndarray, multiple: int = 1) -> np.ndarray:
        """Stack the clean log-mels, those that the change is added to, and the network's views."""
        extra = self._delay + -(len(clean) + self._delay) % multiple
        pair = np.pad(np.array([clean, distorted], "f4"), ((0, 0), (0, extra), (0, 0)), "edge")
        with full_precision():
            given = torch.from_numpy(pair[1:])
            if self._network.lookahead is None:
                views = centred_views(given, torch.tensor([len(clean)]))[:, :, : given.shape[1]]
            else:
                given, views = self._views.of(given, State())
        return np.concatenate([pair[:1], given, views[0]])

    def _fresh_pieces(self) -> list[np.ndarray]:
        """Utterances are joined end to end and cut up, so that short ones count too.

        What little is left of one is dropped, so that many pieces begin where a stream would.
        """
        pieces: list[np.ndarray] = []
        drawn: list[np.ndarray] = []
        while len(pieces) < POOLED_PIECES:
            drawn.append(self._layers(*self._variations.draw()[1:]))
            joined = np.concatenate(drawn, axis=1)
            *whole, rest = np.split(joined, range(PIECE_FRAMES, joined.shape[1], PIECE_FRAMES), 1)
            pieces += whole
            drawn = [] if whole and rest.shape[1] < PIECE_FRAMES / 2 else [rest]
        return [pieces[index] for index in self._variations.rng.permutation(len(pieces))]


def _speech_weights(clean: torch.Tensor) -> torch.Tensor:
    """Pauses count less, since nothing tells what a noise gate or a noise has hidden in them."""
    levels = clean.logsumexp(dim=-1)[:, None]
    nearby = torch.nn.functional.max_pool1d(levels, 2 * NEARBY_FRAMES + 1, 1, NEARBY_FRAMES)
    weights = PAUSE_WEIGHT + (levels - nearby + SPEECH_WITHIN).sigmoid().transpose(1, 2)
    return weights / weights.mean()


def encode(encoder: torch.nn.Module, features: torch.Tensor) -> torch.Tensor:
    """Call an encoder in either usual way: on features alone or, as in icefall, with lengths."""
    parameters = inspect.signature(encoder.forward).parameters.values()
    required = [p for p in parameters if p.default is p.empty and p.kind is p.POSITIONAL_OR_KEYWORD]
    lengths = torch.full((len(features),), features.shape[1], device=features.device)
    output = encoder(features, lengths) if len(required) == 2 else encoder(features)
    return output if isinstance(output, torch.Tensor) else output[0]
