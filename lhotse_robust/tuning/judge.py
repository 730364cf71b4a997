"""Counting a model's errors on held-out speech, behind one extractor after another."""

import warnings
from collections import Counter
from collections.abc import Mapping
from concurrent.futures import Executor
from typing import Any

import numpy as np
import torch
from lhotse import FeatureExtractor
from lhotse.cut import Cut
from tqdm import tqdm

from lhotse_robust.errors import require
from lhotse_robust.features.compensated import Compensated
from lhotse_robust.features.cuts import features_of
from lhotse_robust.measuring.engine import MAX_FAILURES_AT_START, assign, transcribe
from lhotse_robust.measuring.journal import Journal
from lhotse_robust.measuring.scores import Cell
from lhotse_robust.measuring.standard_conditions import CLEAN
from lhotse_robust.measuring.utterances import transcripts_of
from lhotse_robust.methods.neural.losses import Decodes
from lhotse_robust.methods.neural.neural_corrector import MAX_EXAMPLE_SECONDS
from lhotse_robust.methods.neural.training import has_fast_bfloat16
from lhotse_robust.models.model import Model
from lhotse_robust.scoring.counts import count_errors
from lhotse_robust.scoring.normalization import Tokenizer
from lhotse_robust.transforms.distortion import resample_cut
from lhotse_robust.tuning.material import Material


class Judge:
    """Errors come as arrays with a value for each utterance of `ids`, summed over the channels.

    An utterance counts at most as many errors as it has words, so that one in which the model
    repeats itself cannot decide a comparison.
    """

    def __init__(
        self,
        model: Model,
        material: Material,
        executor: Executor | None,
        decoder: Decodes | None = None,
    ) -> None:
        self._model, self._material, self._executor = model, material, executor
        self._decoder, self._journal = decoder, Journal()  # so that nothing is transcribed twice
        self._channels = {str(index): cuts for index, cuts in enumerate(material.held_out)}
        references = material.transcripts or self._own_output(material.held_out_clean)
        self._tokenizer = Tokenizer.suiting(references.values())
        self._said = {cut_id: self._tokenizer(text) for cut_id, text in references.items()}
        self.ids = [cut_id for cut_id, tokens in self._said.items() if tokens]
        require(
            self.ids,
            f"The model {model.name} hears no words in the clean speech, or its transcripts are "
            "empty. Check both with `evaluate`.",
        )
        versions = Counter(cut.id for cuts in material.held_out for cut in cuts)
        self.lengths = np.array([versions[i] * len(self._said[i]) for i in self.ids])
        self.without(MAX_FAILURES_AT_START)  # so that a broken model shows now

    def without(self, count: int) -> np.ndarray:
        """Return the errors with nothing in front, in the first `count` utterances."""
        return self.errors({"none": None}, self.ids[:count])["none"]

    def errors(
        self, extractors: Mapping[str, FeatureExtractor | None], ids: list[str]
    ) -> dict[str, np.ndarray]:
        speech = {name: [c for c in cuts if c.id in ids] for name, cuts in self._channels.items()}
        errors = {name: np.zeros(len(ids), int) for name in extractors}
        for (name, _), texts in self._texts(extractors, speech).items():
            for cut_id, text in texts.items():
                errors[name][ids.index(cut_id)] += self._errors_in(text, self._said[cut_id])
        return errors

    def decoder_gains(self, extractor: Compensated) -> np.ndarray | None:
        """Return by utterance how much nearer the decoder's predictions come to those on clean speech.

        Where errors are few, this shows a gain on far less speech than counting them does. It is
        None without a decoder, or without clean versions of the held-out speech.
        """
        decoder, gains = self._decoder, []
        channels = [{cut.id: cut for cut in cuts} for cuts in self._material.held_out]
        if decoder is None or self._material.origin == "target":
            return None
        for cut in tqdm(self._material.held_out_clean, "Judging", unit="cut", mininterval=1):
            if cut.duration > MAX_EXAMPLE_SECONDS:
                continue
            clean = features_of(resample_cut(cut, extractor.sampling_rate), extractor.base)
            expectation = decoder.expectation(clean)
            without, behind = (
                sum(
                    _strays(decoder, features_of(own[cut.id], x), expectation)
                    for own in channels
                    if cut.id in own
                )
                for x in (extractor.base, extractor)
            )
            gains.append(without - behind)
        return np.array(gains)

    def loss_on_clean_speech(self, extractor: Compensated) -> float:
        """Return the points by which the extractor raises the error rate on clean speech."""
        cuts = self._material.held_out_clean
        changed = [cut for cut in cuts if _is_changed(cut, extractor)]
        if not changed:
            return 0.0
        references = transcripts_of(cuts) or self._own_output(cuts)
        said = {cut_id: self._tokenizer(text) for cut_id, text in references.items()}
        without, behind = (
            sum(self._errors_in(text, said[cut_id]) for cut_id, text in texts.items())
            for texts in self._texts({"none": None, "chosen": extractor}, {CLEAN: changed}).values()
        )
        return 100 * (behind - without) / max(sum(map(len, said.values())), 1)

    def _errors_in(self, text: str, said: list[str]) -> int:
        return min(sum(count_errors(said, self._tokenizer(text))[1:]), len(said))

    def _own_output(self, cuts: list[Cut]) -> dict[str, str]:
        return self._texts({"none": None}, {CLEAN: cuts})["none", CLEAN]

    def _texts(
        self, extractors: Mapping[str, FeatureExtractor | None], speech: dict[str, list[Cut]]
    ) -> dict[Cell, dict[str, str]]:
        assignments = assign(self._model, extractors, speech)
        heard = transcribe(assignments, self._executor, self._journal, "Judging")
        for cut_id, answer in (item for answers in heard.values() for item in answers.items()):
            if answer.failure:
                warnings.warn(
                    f"The model failed on cut {cut_id}, which counts as deleted: {answer.failure}",
                    stacklevel=1,
                )
        return {cell: {i: a.text for i, a in answers.items()} for cell, answers in heard.items()}


@torch.no_grad()
def _strays(decoder: Decodes, features: np.ndarray, expectation: Any) -> float:
    with torch.autocast("cpu", enabled=has_fast_bfloat16()):
        encoded = decoder(decoder.pad(torch.from_numpy(features)[None]))
        return float(decoder.decoder_losses(encoded, expectation)[0])


def _is_changed(cut: Cut, extractor: Compensated) -> bool:
    cut = resample_cut(cut, extractor.sampling_rate)
    return not np.array_equal(features_of(cut, extractor), features_of(cut, extractor.base))
