"""Whisper in torch, rebuilt from CTranslate2's file so that gradients can pass through it."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch.nn import functional

from lhotse_robust.models.whisper.ctranslate2_file import as_float, read_arrays

HEAD_WIDTH = 64  # in every size of Whisper
PADDING_FRAMES = 50  # in place of the rest of the 30 s, which would cost most of the time
FRAME_MULTIPLE, TOKEN_MULTIPLE = 100, 16  # oneDNN compiles its kernels anew for every shape
MAX_TOKENS = 200  # more than that in 20 s is a loop
KEPT_TOKENS = 32  # of each prediction on clean speech


@dataclass(frozen=True)
class Expectation:
    """A clean transcript, and what the decoder computed along it."""

    tokens: torch.Tensor
    likeliest: torch.Tensor  # (tokens, KEPT_TOKENS)
    log_probabilities: torch.Tensor  # of those
    readings: torch.Tensor  # what each layer took from the encoder: (layers, tokens, width)


class WhisperNetwork(torch.nn.Module):
    """Called, it is the encoder: (batch, frames, filters) to (batch, frames / 2, width).

    Its other public methods let a `NeuralCorrector` be trained through the decoder too. For that,
    `tokens` gives the prompt and the transcript of some features.
    """

    def __init__(self, folder: Path, tokens: Callable[[np.ndarray], Any]) -> None:
        super().__init__()
        arrays, self._tokens = read_arrays(folder), tokens
        self._layers = Counter(n.split("/")[0] for n in arrays if n.endswith("ffn/linear_0/weight"))
        for name, array in arrays.items():
            if array.ndim and not name.endswith("_scale") and "projection" not in name:
                weights = as_float(array, arrays.get(f"{name}_scale"))
                if weights.ndim == 3:  # a convolution becomes a product with spliced frames
                    weights = weights.transpose(0, 2, 1).reshape(len(weights), -1)
                self.register_buffer(name, torch.from_numpy(np.ascontiguousarray(weights)))
        self._halved: dict[str, torch.Tensor] = {}

    def forward(self, features: torch.Tensor) -> torch.Tensor:
        hidden = self._convolve(self._convolve(features, "encoder/conv1", 1), "encoder/conv2", 2)
        hidden = hidden + self.get_buffer("encoder/position_encodings/encodings")[: hidden.shape[1]]
        for layer in range(self._layers["encoder"]):
            hidden = hidden + self._attend_to_self(hidden, f"encoder/layer_{layer}/self_attention")
            hidden = hidden + self._feed_forward(hidden, f"encoder/layer_{layer}/ffn")
        return self._normalise(hidden, "encoder")

    def pad(self, features: torch.Tensor) -> torch.Tensor:
        count = PADDING_FRAMES + -(features.shape[1] + PADDING_FRAMES) % FRAME_MULTIPLE
        return functional.pad(features, (0, 0, 0, count))

    @torch.no_grad()
    def expectation(self, clean: np.ndarray) -> Expectation:
        prompt, text = self._tokens(clean)
        tokens = torch.tensor([prompt + text[:MAX_TOKENS]])
        predictions, readings = self._decode(self(self.pad(torch.from_numpy(clean)[None])), tokens)
        # The end of the text is left out, since it depends on the padding.
        values, indices = predictions[len(prompt) - 1 : -1].topk(KEPT_TOKENS)
        return Expectation(tokens, indices, values, readings)

    def decoder_losses(
        self, encoded: torch.Tensor, expectation: Expectation
    ) -> tuple[torch.Tensor, torch.Tensor]:
        """Return how far the predictions stray from the clean ones, and how far the readings do.

        The first is a Kullback-Leibler divergence summed over tokens, the second a relative error.
        """
        predictions, readings = self._decode(encoded, expectation.tokens)
        wanted = expectation.log_probabilities
        given = predictions[-len(wanted) - 1 : -1].gather(1, expectation.likeliest)
        errors = (readings - expectation.readings).abs().mean((1, 2))
        divergence = (wanted.exp() * (wanted - given)).sum()
        return divergence, (errors / expectation.readings.std((1, 2))).mean()

    def _decode(
        self, encoded: torch.Tensor, tokens: torch.Tensor
    ) -> tuple[torch.Tensor, torch.Tensor]:
        """Return the next token's log probabilities, (tokens, vocabulary), and the readings."""
        length, embeddings = tokens.shape[1], "decoder/embeddings/weight"
        tokens = functional.pad(tokens, (0, -length % TOKEN_MULTIPLE))
        count = tokens.shape[1]
        hidden = self.get_buffer(embeddings)[tokens]
        hidden = hidden + self.get_buffer("decoder/position_encodings/encodings")[:count]
        future, readings = torch.full((count, count), -1e4).triu(1), []
        for layer in range(self._layers["decoder"]):
            name = f"decoder/layer_{layer}"
            hidden = hidden + self._attend_to_self(hidden, f"{name}/self_attention", future)
            readings.append(self._attend_to(encoded, hidden, f"{name}/attention"))
            hidden = hidden + readings[-1]
            hidden = hidden + self._feed_forward(hidden, f"{name}/ffn")
        logits = functional.linear(self._normalise(hidden, "decoder")[0], self._matrix(embeddings))
        return logits[:length].float().log_softmax(-1), torch.cat(readings)[:, 1:length].float()

    def _convolve(self, frames: torch.Tensor, name: str, stride: int) -> torch.Tensor:
        # In torch 1.13, oneDNN gives wrong gradients for a Conv1d in this place.
        padded, count = functional.pad(frames, (0, 0, 1, 1)), frames.shape[1]
        spliced = torch.cat([padded[:, k : k + count : stride] for k in range(3)], -1)
        return functional.gelu(self._linear(spliced, name))

    def _attend_to_self(self, hidden: torch.Tensor, name: str, mask: Any = None) -> torch.Tensor:
        projected = self._linear(self._normalise(hidden, name), f"{name}/linear_0")
        return self._linear(_attention(projected.chunk(3, -1), mask), f"{name}/linear_1")

    def _attend_to(self, encoded: torch.Tensor, hidden: torch.Tensor, name: str) -> torch.Tensor:
        queries = self._linear(self._normalise(hidden, name), f"{name}/linear_0")
        keys, values = self._linear(encoded, f"{name}/linear_1").chunk(2, -1)
        return self._linear(_attention((queries, keys, values), None), f"{name}/linear_2")

    def _feed_forward(self, hidden: torch.Tensor, name: str) -> torch.Tensor:
        widened = self._linear(self._normalise(hidden, name), f"{name}/linear_0")
        return self._linear(functional.gelu(widened), f"{name}/linear_1")

    def _linear(self, inputs: torch.Tensor, name: str) -> torch.Tensor:
        return functional.linear(
            inputs, self._matrix(f"{name}/weight"), self.get_buffer(f"{name}/bias")
        )

    def _matrix(self, name: str) -> torch.Tensor:
        """In bfloat16, if the caller computes in that. Torch would convert it at every call."""
        if (torch.zeros(1, 1) @ torch.zeros(1, 1)).dtype is not torch.bfloat16:
            return self.get_buffer(name)
        if name not in self._halved:
            self._halved[name] = self.get_buffer(name).bfloat16()
        return self._halved[name]

    def _normalise(self, inputs: torch.Tensor, name: str) -> torch.Tensor:
        gain, bias = (self.get_buffer(f"{name}/layer_norm/{part}") for part in ("gamma", "beta"))
        return functional.layer_norm(inputs, gain.shape, gain, bias)


def _attention(parts: Iterable[torch.Tensor], mask: torch.Tensor | None) -> torch.Tensor:
    queries, keys, values = (
        part.reshape(*part.shape[:2], -1, HEAD_WIDTH).transpose(1, 2) for part in parts
    )
    scores = (queries * HEAD_WIDTH**-0.5) @ keys.transpose(2, 3)
    weights = (scores if mask is None else scores + mask).softmax(-1)
    return (weights @ values).transpose(1, 2).flatten(2)
