"""Steps that need no fitting: networks with random weights, and a change that is known."""

from dataclasses import dataclass

import numpy as np
import torch

import lhotse_robust as lr
from lhotse_robust.features.layout import mel_space_of
from lhotse_robust.features.stateful import StreamModule
from lhotse_robust.features.step import Step
from lhotse_robust.features.weights import weights_of
from lhotse_robust.methods.detection.detector import Detector
from lhotse_robust.methods.detection.selective import Selective
from lhotse_robust.methods.neural.network import Network


@dataclass
class PlantedTilt(Step):
    """Adds a value to each feature."""

    change: list[float]
    restores = True

    def _apply(self, features):
        return features + self.change

    def _stream(self):
        return _TiltModule(change=np.array(self.change))


class _TiltModule(StreamModule):
    def advance(self, frames, state):
        return frames + self.change


def random_network(base, lookahead=1):
    torch.manual_seed(0)
    space = mel_space_of(base)
    network = Network(len(space.inverse), lookahead)
    torch.nn.init.normal_(network.output.weight, std=0.1)
    return lr.NeuralCorrector(weights=weights_of(network), space=space, lookahead=lookahead)


def selective(step, base, strength=1.0, bias=3.0):
    """By default its detector hovers half open."""
    torch.manual_seed(0)
    space = mel_space_of(base)
    detector = Detector(len(space.inverse))
    torch.nn.init.constant_(detector.output.bias, bias)
    return Selective(
        step=step.to_dict(), strength=strength, detector=weights_of(detector), space=space
    )
