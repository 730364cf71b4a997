"""A model while it is fine-tuned, as the training loop sees it."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import torch
from lhotse.cut import Cut


class Student(Protocol):
    """Audio comes at `sampling_rate`, shaped (utterances, samples), with a little silence after it."""

    sampling_rate: int
    learning_rate: float
    epochs: int  # over the calls, if there is time
    adapters: dict[str, torch.nn.Parameter]
    targets: dict[str, Any]  # what it has worked out about the labels, as plain values

    def prepare(self, cuts: Iterable[Cut]) -> list[Cut]:
        """Load the network. Return the labelled cuts that it can learn from, and warn of the others."""

    def loss(self, audio: np.ndarray, cuts: list[Cut]) -> torch.Tensor:
        """Return the negative log probability of the labels, summed."""

    def drift(self, audio: np.ndarray) -> torch.Tensor:
        """Return the Kullback-Leibler divergence from the unadapted model's output, summed."""

    def save(self, folder: Path) -> None:
        """Write the adapted model, and free the network."""

    def spec_of(self, folder: Path) -> str:
        """Return how `--model` names a model that `save` has written."""
