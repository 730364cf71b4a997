"""Compensation by a small network, which can be fitted through the user's own model."""

import copy
import hashlib
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch
from lhotse.cut import Cut

from lhotse_robust.dsp.mel_space import MelSpace
from lhotse_robust.errors import RobustError, require
from lhotse_robust.features.compensated import compensate, signature_of
from lhotse_robust.features.cuts import features_of_audio
from lhotse_robust.features.extractor import mono_audio
from lhotse_robust.features.fitting import Base, Clean, Distorted
from lhotse_robust.features.layout import mel_space_of
from lhotse_robust.features.padded import StepModule
from lhotse_robust.features.pairs import match_utterances
from lhotse_robust.features.step import FittedStep
from lhotse_robust.methods.neural.modules import NeuralModule
from lhotse_robust.methods.neural.network import CONTEXT_FRAMES, Network, views_of
from lhotse_robust.methods.neural.training import train_network
from lhotse_robust.methods.neural.variations import Example, Variations
from lhotse_robust.transforms.distortion import resample_cut
from lhotse_robust.transforms.reading import audio_of, naming
from lhotse_robust.transforms.replay import Replay

MINUTES, MINUTES_THROUGH_ENCODER = 3.0, 20.0
MIN_STEPS = 1000  # without an encoder; a slow processor takes a third of these in three minutes
MAX_EXAMPLE_SECONDS = 20  # so that a slowed one still fits Whisper's 30 s
MAX_HELD_SECONDS = 4 * 3600
CHUNK_FRAMES = 1000


@dataclass(eq=False, kw_only=True)
class NeuralCorrector(FittedStep):
    """Corrects log-mels or MFCCs, shaped (frames, dims), with a small convolutional network.

    Fitted through a model's encoder, it learns to give that model what it needs, which can help
    even a model that was trained on varied audio. Afterwards it needs no encoder. See `fit`.

    Example:
        >>> base = lr.Fbank(lr.FbankConfig(num_filters=24))
        >>> step = lr.NeuralCorrector.fit(cuts, lr.Telephone(seed=0)(cuts), base, steps=2)
        >>> lr.compensate(base, step).extract(samples, 16000).shape
        (100, 24)
    """

    weights: dict[str, np.ndarray]
    space: MelSpace

    restores = True
    needs_mel_space = True

    @classmethod
    def fit(
        cls,
        clean: Clean[Cut],
        distorted: Distorted[Cut],
        base: Base,
        *,
        encoder: torch.nn.Module | None = None,
        minutes: float | None = None,
        steps: int | None = None,
        seed: int = 0,
    ) -> "NeuralCorrector":
        """Train on the same speech, clean and distorted. It needs no transcripts.

        Where the distortion only adds noise, speech and noise are mixed anew in many ways. Where
        the distorted cuts carry our transforms, varied speech is sent through those again, so
        pass such cuts as they are, and not as saved audio.

        Args:
            clean: Cuts of clean speech. Half an hour from many speakers is a good amount.
            distorted: Cuts with the same ids. Up to four hours are held in memory.
            base: The log-mel or MFCC front end that the step will follow, without other steps.
            encoder: A torch module that maps the base's features, shaped (batch, frames, dims),
                to the model's hidden states. It may take their lengths too, and may return a tuple
                that begins with the states. It is not changed, and training runs on its device.
                Without one, the network is trained to match the clean features.
            minutes: How long to train. By default 20 with an encoder, and otherwise 3, or longer
                if that is less than 1,000 steps.
            steps: Train for this many steps instead, which gives the same result every time.
            seed: Of the first weights and of the variations.
        """
        require(not compensate(base).steps, "NeuralCorrector must be the first step. Move it.")
        require(
            (minutes is None or minutes > 0) and (steps is None or steps >= 1),
            "Give more than 0 minutes, or 1 or more steps.",
        )
        space = mel_space_of(base)

        def log_mels(audio: np.ndarray) -> np.ndarray:
            """As the step will see them: MFCCs have lost the fine detail."""
            return space.to_log_mels(features_of_audio(base, audio))

        variations = Variations(
            _examples(clean, distorted, base.config.sampling_rate), log_mels, seed
        )
        if steps:
            minutes = 0
        elif minutes:
            steps = 0
        elif encoder is None:
            minutes, steps = MINUTES, MIN_STEPS
        else:
            minutes, steps = MINUTES_THROUGH_ENCODER, 0
        network = train_network(variations, space, encoder, seconds=60 * minutes, steps=steps)
        weights = {
            name: value.half().contiguous().numpy() for name, value in network.state_dict().items()
        }
        return cls(weights=weights, space=space, dim=space.dim, front_end=signature_of(base))

    def _module(self) -> StepModule:
        return NeuralModule(copy.deepcopy(self._network), self.space)

    @cached_property
    def _network(self) -> Network:
        with torch.random.fork_rng([]):  # making layers draws random numbers
            network = Network(self.space.cepstral.shape[1])
        network.load_state_dict({name: torch.tensor(array) for name, array in self.weights.items()})
        return network.to(memory_format=torch.channels_last)

    def _apply(self, features: np.ndarray) -> np.ndarray:
        views, changes = torch.from_numpy(views_of(self.space.to_log_mels(features))), []
        for first in range(0, len(features), CHUNK_FRAMES):
            lead = min(first, CONTEXT_FRAMES)
            with torch.no_grad():
                span = slice(first - lead, first + CHUNK_FRAMES + CONTEXT_FRAMES)
                change = self._network.on_utterance(views[:, span])
            changes.append(change[lead : lead + CHUNK_FRAMES].numpy())
        return features + self.space.from_log_mels(np.concatenate(changes))


def _examples(clean: Iterable[Cut], distorted: Iterable[Cut], rate: int) -> list[Example]:
    examples: list[Example] = []
    shared: dict[bytes, np.ndarray] = {}
    held = 0
    for pair in match_utterances(clean, distorted):
        if held > MAX_HELD_SECONDS * rate:
            warnings.warn("NeuralCorrector uses only the first four hours of pairs.", stacklevel=3)
            break
        if not (isinstance(pair[0], Cut) and isinstance(pair[1], Cut)):
            raise RobustError("NeuralCorrector is fitted on audio. Pass cuts, not features.")
        wide, narrow = (_audio(cut, rate) for cut in pair)
        channel = Replay.between(pair[0], resample_cut(pair[1], rate))
        require(
            len(wide) == len(narrow),
            f"Cut {pair[0].id}: the clean and the distorted audio differ in length. Pairs must "
            "have the same length and timing.",
        )
        held, count = held + len(wide), -(-len(wide) // (MAX_EXAMPLE_SECONDS * rate))
        for original, changed in zip(np.array_split(wide, count), np.array_split(narrow, count)):
            # Several channels may share one clean utterance, which is then held and heard once.
            original = shared.setdefault(hashlib.sha256(original.tobytes()).digest(), original)
            examples.append(Example.of(original, changed, rate, channel))
    require(held >= rate, "There is under a second of speech to fit on. Pass more cuts.")
    return examples


def _audio(cut: Cut, sampling_rate: int) -> np.ndarray:
    with naming(cut):
        return mono_audio(audio_of(resample_cut(cut, sampling_rate)))
