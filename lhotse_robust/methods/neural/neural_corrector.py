"""Compensation by a small network, which can be fitted through the user's own model."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import torch
from lhotse.cut import Cut

from lhotse_robust.cuts.reading import audio_of, naming
from lhotse_robust.dsp.mel_space import MelSpace
from lhotse_robust.errors import CannotStream, RobustError, require, warn
from lhotse_robust.features.compensated import compensate, signature_of
from lhotse_robust.features.cuts import features_of_audio
from lhotse_robust.features.extractor import mono_audio
from lhotse_robust.features.fitting import Base, Clean, Distorted
from lhotse_robust.features.layout import mel_space_of
from lhotse_robust.features.padded import StepModule, full_precision
from lhotse_robust.features.pairs import match_utterances
from lhotse_robust.features.stateful import ModuleStream, StreamModule
from lhotse_robust.features.step import FittedStep
from lhotse_robust.features.weights import weights_of, with_weights
from lhotse_robust.methods.neural.centred import CentredModule
from lhotse_robust.methods.neural.modules import NeuralModule
from lhotse_robust.methods.neural.network import Network
from lhotse_robust.methods.neural.training import train_network
from lhotse_robust.methods.neural.variations import Example, Variations
from lhotse_robust.transforms.applying import resample_cut
from lhotse_robust.transforms.replay import Replay

MINUTES, MINUTES_THROUGH_ENCODER = 3.0, 20.0
MIN_STEPS, MIN_STEPS_IN_NOISE = 1000, 2000  # without an encoder; a slow processor needs longer
MAX_EXAMPLE_SECONDS = 20  # so that a slowed one still fits Whisper's 30 s
MAX_HELD_SECONDS = 4 * 3600


@dataclass(eq=False, kw_only=True)
class NeuralCorrector(FittedStep):
    """Corrects log-mels or MFCCs, shaped (frames, dims), with a small convolutional network.

    Fitted through a model's encoder, it learns to give that model what it needs, which can help
    even a model that was trained on varied audio. Afterwards it needs no encoder. See `fit`, also
    for when `Stream` and `LiveRestorer` take it.

    Example:
        >>> base = lr.Fbank(lr.FbankConfig(num_filters=24))
        >>> step = lr.NeuralCorrector.fit(cuts, lr.Telephone(seed=0)(cuts), base, steps=2)
        >>> lr.compensate(base, step).extract(samples, 16000).shape
        (100, 24)
    """

    weights: dict[str, np.ndarray]
    space: MelSpace
    lookahead: int | None = None  # in frames; None if it sees the whole utterance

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
        live: bool = False,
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
                if that is less than 1,000 steps, or 2,000 in noise.
            steps: Train for this many steps instead, which gives the same result every time.
            seed: Of the first weights and of the variations.
            live: Make it run as the frames arrive even with an encoder, which gains more from a
                network that sees the whole utterance. Without an encoder, it always runs so.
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

        examples = _examples(clean, distorted, base.config.sampling_rate)
        variations = Variations(examples, log_mels, seed, adds_comfort=encoder is None)
        if steps:
            minutes = 0
        elif minutes:
            steps = 0
        elif encoder is None:
            minutes = MINUTES
            steps = MIN_STEPS_IN_NOISE if variations.is_mostly_noise else MIN_STEPS
        else:
            minutes, steps = MINUTES_THROUGH_ENCODER, 0
        network = train_network(
            variations,
            space,
            encoder,
            seconds=60 * minutes,
            steps=steps,
            is_causal=live or encoder is None,
        )
        return cls(
            weights=weights_of(network),
            space=space,
            lookahead=network.lookahead,
            dim=space.dim,
            front_end=signature_of(base),
        )

    def _stream(self) -> StreamModule:
        if self.lookahead is None:
            raise CannotStream(
                "This NeuralCorrector needs the whole utterance, so it cannot stream. Fit it again, "
                "with --live, or in Python live=True."
            )
        return NeuralModule(self._network(), self.space)

    def _module(self) -> StepModule:
        if self.lookahead is None:
            return CentredModule(self._network(), self.space)
        return self._stream()

    def _network(self) -> Network:
        build = partial(Network, self.space.cepstral.shape[1], self.lookahead)
        return with_weights(build, self.weights).to(memory_format=torch.channels_last)

    @cached_property
    def _runner(self) -> StepModule:
        return self._module()

    def _apply(self, features: np.ndarray) -> np.ndarray:
        if isinstance(self._runner, StreamModule):
            return ModuleStream(self._runner, features.shape[1]).push(features, last=True)
        with full_precision():
            return self._runner.in_chunks(features)


def _examples(clean: Iterable[Cut], distorted: Iterable[Cut], rate: int) -> list[Example]:
    examples: list[Example] = []
    shared: dict[bytes, np.ndarray] = {}
    held = 0
    for pair in match_utterances(clean, distorted):
        if held > MAX_HELD_SECONDS * rate:
            warn("NeuralCorrector uses only the first four hours of pairs.")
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
            # Several channels may share one clean utterance, which is then held and decoded once.
            original = shared.setdefault(hashlib.sha256(original.tobytes()).digest(), original)
            examples.append(Example.of(original, changed, rate, channel))
    require(held >= rate, "There is under a second of speech to fit on. Pass more cuts.")
    return examples


def _audio(cut: Cut, sampling_rate: int) -> np.ndarray:
    with naming(cut):
        return mono_audio(audio_of(resample_cut(cut, sampling_rate)))
