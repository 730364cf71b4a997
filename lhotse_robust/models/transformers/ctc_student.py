"""Adapting a CTC model."""

from collections.abc import Iterable
from functools import cache

import numpy as np
import torch
from lhotse.cut import Cut

from lhotse_robust.models.transformers.lora import LoraStudent, divergence
from lhotse_robust.recognition.transcripts import words_of
from lhotse_robust.scoring.alphabet import spelt_with


class CtcStudent(LoraStudent):
    learning_rate, epochs = 8e-4, 8  # wav2vec2-base learnt less at 3e-4, and diverged at 2.5e-3

    def prepare(self, cuts: Iterable[Cut]) -> list[Cut]:
        self._set_up()
        cuts = list(cuts)
        labels = {cut.id: " ".join(words_of(cut)) for cut in cuts}
        texts = spelt_with(cache(self._can_write), labels, self._language)
        self.targets = {cut_id: self._tokens(text) for cut_id, text in texts.items()}
        return [cut for cut in cuts if cut.id in texts]

    def loss(self, audio: np.ndarray, cuts: list[Cut]) -> torch.Tensor:
        log_probs, targets = self._log_probs(audio), [self.targets[cut.id] for cut in cuts]
        return torch.nn.functional.ctc_loss(
            log_probs.transpose(0, 1).cpu(),
            torch.tensor([token for target in targets for token in target], dtype=torch.long),
            [log_probs.shape[1]] * len(targets),
            list(map(len, targets)),
            blank=self._network.config.pad_token_id,
            reduction="sum",
            zero_infinity=True,  # a label may not fit a turn that has been sped up
        )

    def drift(self, audio: np.ndarray) -> torch.Tensor:
        with self._unadapted():
            earlier = self._log_probs(audio)
        return divergence(self._log_probs(audio), earlier)

    def _log_probs(self, audio: np.ndarray) -> torch.Tensor:
        with self._autocast():
            return self._network(self._inputs(audio)).logits.float().log_softmax(-1)

    def _tokens(self, text: str) -> list[int]:
        return self._tokenizer(text, add_special_tokens=False).input_ids

    def _can_write(self, letter: str) -> bool:
        tokens = self._tokens(letter)
        is_delimiter = letter == getattr(self._tokenizer, "word_delimiter_token", None)
        return bool(tokens) and self._tokenizer.unk_token_id not in tokens and not is_delimiter
