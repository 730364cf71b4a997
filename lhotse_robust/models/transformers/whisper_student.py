"""Adapting Whisper, which is to learn the labels' words and keep its own way of writing them."""

from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import torch
from lhotse.cut import Cut
from torch.nn.utils.rnn import pad_sequence

from lhotse_robust.cuts.reading import audio_at
from lhotse_robust.errors import require
from lhotse_robust.models.transformers.lora import LoraStudent, divergence
from lhotse_robust.models.transformers.thinning import thinned
from lhotse_robust.recognition.transcripts import words_of
from lhotse_robust.scoring.respelling import spellings

DETECTED_TURNS, MIN_LANGUAGE_SHARE = 16, 0.7
TOKENS_PER_SECOND = 10  # more than anyone says, so that a loop ends early
IGNORED = -100


class WhisperStudent(LoraStudent):
    learning_rate, epochs = 5e-4, 4
    strength = 0.7  # which did better than all of it, on held-out callers and on clean speech

    def prepare(self, cuts: Iterable[Cut]) -> list[Cut]:
        self._set_up()
        cuts, saved = list(cuts), self._network.generation_config
        self._prompt, self._decoding = [saved.decoder_start_token_id], {}
        if getattr(saved, "is_multilingual", False):
            self._language = self._language or self._detected_language(cuts)
            self._prompt += [
                saved.lang_to_id[f"<|{self._language}|>"],
                saved.task_to_id["transcribe"],
            ]
            self._decoding = {"language": self._language, "task": "transcribe"}
        self._prompt.append(saved.no_timestamps_token_id)
        return cuts

    def loss(self, audio: np.ndarray, cuts: list[Cut]) -> torch.Tensor:
        with self._hearing(audio) as features:
            if new := [index for index, cut in enumerate(cuts) if cut.id not in self.targets]:
                with self._unadapted():
                    states = self._encode(features[new])
                    for index, own, text in zip(new, states, self._transcribe(states, audio)):
                        self.targets[cuts[index].id] = self._in_own_style(cuts[index], text, own)
            return self._losses(self._encode(features), [self.targets[c.id] for c in cuts]).sum()

    def drift(self, audio: np.ndarray) -> torch.Tensor:
        with self._hearing(audio) as features:
            with self._unadapted():
                states = self._encode(features)
                tokens = self._tokens(self._transcribe(states, audio))
                earlier = self._log_probs(states, tokens)
            is_real = tokens[:, 1:] != IGNORED
            return divergence(
                self._log_probs(self._encode(features), tokens)[is_real], earlier[is_real]
            )

    def _in_own_style(self, cut: Cut, hypothesis: str, states: torch.Tensor) -> str:
        """From left to right, take the way to write each stretch that the model finds likeliest."""
        stretches = spellings(" ".join(words_of(cut)), hypothesis, self._language or "en")
        chosen = [ways[0] for ways in stretches]
        for place, ways in enumerate(stretches):
            if len(ways) > 1:
                texts = ["".join([*chosen[:place], way, *chosen[place + 1 :]]) for way in ways]
                losses = self._losses(states.expand(len(ways), -1, -1), texts)
                chosen[place] = ways[int(losses.argmin())]
        return "".join(chosen)

    def _detected_language(self, cuts: list[Cut]) -> str:
        """Only the longest turns are asked, since short ones pass for any language."""
        names = {
            i: name.strip("<|>") for name, i in self._network.generation_config.lang_to_id.items()
        }
        votes = Counter[str]()
        for cut in sorted(cuts, key=lambda cut: -cut.duration)[:DETECTED_TURNS]:
            with (
                self._hearing(audio_at(self.sampling_rate, cut)[None]) as features,
                self._unadapted(),
            ):
                votes[names[int(self._network.detect_language(features))]] += 1
        ((language, count),) = votes.most_common(1)
        require(
            count >= MIN_LANGUAGE_SHARE * votes.total(),
            f"The model hears several languages in the calls: {dict(votes)}. Give --language, and "
            "calls in that language.",
        )
        return language

    @contextmanager
    def _hearing(self, audio: np.ndarray) -> Iterator[torch.Tensor]:
        features = self._inputs(audio)
        with self._autocast(), thinned(self._network, audio.shape[1] / self.sampling_rate):
            yield features

    def _encode(self, features: torch.Tensor) -> torch.Tensor:
        return self._network.get_encoder()(features).last_hidden_state

    def _transcribe(self, states: torch.Tensor, audio: np.ndarray) -> list[str]:
        from transformers.modeling_outputs import BaseModelOutput

        most = TOKENS_PER_SECOND * (1 + audio.shape[1] // self.sampling_rate)
        most = min(most, self._network.config.max_target_positions - len(self._prompt))
        search: dict[str, Any] = {"do_sample": False, "num_beams": 1, "max_new_tokens": most}
        tokens = self._network.generate(
            encoder_outputs=BaseModelOutput(states), **search, **self._decoding
        )
        return self._tokenizer.batch_decode(tokens, skip_special_tokens=True)

    def _tokens(self, texts: list[str]) -> torch.Tensor:
        end, most = self._tokenizer.eos_token_id, self._network.config.max_target_positions
        spoken = self._tokenizer(texts, add_special_tokens=False).input_ids
        rows = [torch.tensor([*self._prompt, *tokens, end][:most]) for tokens in spoken]
        return pad_sequence(rows, batch_first=True, padding_value=IGNORED).to(self._device)

    def _log_probs(self, states: torch.Tensor, tokens: torch.Tensor) -> torch.Tensor:
        given = tokens[:, :-1].clamp(min=0)
        output = self._network(encoder_outputs=(states,), decoder_input_ids=given, use_cache=False)
        return output.logits.float().log_softmax(-1)

    def _losses(self, states: torch.Tensor, texts: list[str]) -> torch.Tensor:
        """The prompt is given and not learnt, but for its language, which may have to be detected."""
        tokens = self._tokens(texts)
        wanted = tokens[:, 1:].clone()
        wanted[:, bool(self._decoding) : len(self._prompt) - 1] = IGNORED
        losses = torch.nn.functional.nll_loss(
            self._log_probs(states, tokens).flatten(0, 1), wanted.flatten(), reduction="none"
        )
        return losses.view_as(wanted).sum(1)
