"""The recognisers of Transformers that need only audio: CTC, transducers and sequence-to-sequence."""

from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import torch

from lhotse_robust.dsp.filters import resample
from lhotse_robust.errors import RobustError, import_optional, require
from lhotse_robust.models.host import Input
from lhotse_robust.models.model import Choices, Model
from lhotse_robust.models.transformers.loading import CTC, SEQ2SEQ, TRANSDUCERS, Loader
from lhotse_robust.models.transformers.saved import SavedModel
from lhotse_robust.models.whisper.languages import describe_prompt, prompt_in

_UNSET_LENGTHS = (None, 20)  # Transformers' own default would cut most sentences short
MAX_TOKENS_PER_SECOND = 25


class Transformers(Model):
    """Takes the steps of Transformers' pipeline in float32, with the model's saved decoding.

    The pipeline itself is not used, since its defaults change with the version, and it pads batches.
    """

    runtime = "transformers"

    def files(self) -> list[Path]:
        if not find_spec("transformers"):  # before any download
            import_optional("transformers", "transformers", "This model")
        require(
            self.argument, "The model transformers: names nothing. Write transformers:NAME_OR_DIR."
        )
        self._saved = SavedModel(self.argument, self.options.language)
        return self._saved.files()

    def choices(self) -> Choices:
        return {"language": self._saved.languages(), "device": None, "batch_size": None}

    def load(self) -> None:
        if not all(folder.is_dir() for folder in self._saved.folders):  # elsewhere in a cluster
            self.files()
        loader, language = Loader(self._saved), self.options.language
        self._head, self._device = loader.head, _device(self.options.device)
        self._model = loader.network().to(self._device, torch.float32)
        self._extractor, self._tokenizer = loader.feature_extractor(), loader.tokenizer()
        if language and self._saved.adapter_languages():
            loader.switch_language(self._model, self._tokenizer, language)
        config = self._model.config
        self._is_whisper = config.model_type == "whisper"
        # Padding changes what most other networks hear, with a mask or without.
        self._takes_padding = self._is_whisper or (
            config.model_type in ("wav2vec2", "hubert")
            and config.feat_extract_norm == "layer"
            and not getattr(config, "add_adapter", False)
        )
        self.settings = self._describe(loader)

    @torch.inference_mode()
    def transcribe_batch(self, batch: list[Input]) -> list[str]:
        rate = self._extractor.sampling_rate
        audio = [resample(samples[None], given_rate, rate)[0] for samples, given_rate in batch]
        if self._takes_padding and not any(map(self._is_long, audio)):
            return self._texts(audio)
        # An extractor may cut long audio into a batch of chunks.
        return [" ".join(self._texts([samples])) for samples in audio]

    def _texts(self, audio: list[np.ndarray]) -> list[str]:
        inputs = self._inputs(audio)
        if self._head == CTC:
            best = list(self._model(**inputs).logits.argmax(-1))
            if len(audio) > 1:
                samples = inputs["attention_mask"].sum(1)
                lengths = self._model._get_feat_extract_output_lengths(samples)
                best = [ids[:length] for ids, length in zip(best, lengths)]
            return [self._tokenizer.decode(ids).strip() for ids in best]
        output = self._model.generate(**inputs, **self._decoding(audio[0]))
        # A transducer shares its tokenizer with CTC, which would merge repeated tokens.
        repeats = {"group_tokens": False} if self._head in TRANSDUCERS else {}
        return [
            self._tokenizer.decode(ids, skip_special_tokens=True, **repeats)
            for ids in getattr(output, "sequences", output)
        ]

    def _inputs(self, audio: list[np.ndarray]) -> dict[str, torch.Tensor]:
        reading: dict[str, Any] = {"return_attention_mask": True, "return_tensors": "pt"}
        rate = self._extractor.sampling_rate
        if self._is_long(audio[0]):  # or all after the first 30 s would be dropped
            require(
                self._is_whisper,
                f"it takes at most {self._extractor.n_samples / rate:g} s. Give shorter utterances.",
            )
            reading |= {"truncation": False, "padding": True}
        elif len(audio) > 1 and not self._is_whisper:
            reading["padding"] = True
        inputs = self._extractor(audio, sampling_rate=rate, **reading)
        values = inputs["input_features" if "input_features" in inputs else "input_values"]
        # A speech-encoder-decoder calls its input `inputs`, whatever its encoder takes.
        tensors = {self._model.main_input_name: values.float()}
        if "attention_mask" in inputs:
            tensors["attention_mask"] = inputs["attention_mask"]
        return {name: tensor.to(self._device) for name, tensor in tensors.items()}

    def _decoding(self, samples: np.ndarray) -> dict[str, Any]:
        saved = self._model.generation_config
        decoding: dict[str, Any] = {"do_sample": False}
        # A transducer bounds its own output by the number of frames.
        if (
            self._head == SEQ2SEQ
            and saved.max_length in _UNSET_LENGTHS
            and not saved.max_new_tokens
        ):
            if self._is_whisper:
                decoding["max_length"] = self._model.config.max_target_positions
            else:
                seconds = 1 + len(samples) // self._extractor.sampling_rate
                decoding["max_new_tokens"] = MAX_TOKENS_PER_SECOND * seconds
        if self._is_long(samples):
            decoding["return_timestamps"] = True
        if self.options.language and getattr(saved, "is_multilingual", False):
            decoding |= {"language": self.options.language, "task": "transcribe"}
        return decoding

    def _is_long(self, samples: np.ndarray) -> bool:
        return len(samples) > (getattr(self._extractor, "n_samples", None) or np.inf)

    def _describe(self, loader: Loader) -> str:
        parts = [f"Transformers {loader.version}", f"float32 on {self._device}"]
        if self._head == CTC:
            parts.append("greedy CTC without a language model")
        else:
            parts += [f"beam of {self._model.generation_config.num_beams or 1}", "no sampling"]
        if self._is_whisper:
            parts.append(describe_prompt(*self._whisper_prompt()))
        elif self._saved.adapter_languages():
            parts.append(f"language {self._tokenizer.target_lang}")
        if self._saved.adapter:
            parts.append(f"an adapter merged into {self._saved.base}")
        if loader.unused:
            parts.append(f"{len(loader.unused)} stored weights unused, such as {loader.unused[0]}")
        if (size := self.options.batch_size or 1) > 1:
            alone = "one utterance at a time, since padding would change its output"
            parts.append(f"batches of {size}" if self._takes_padding else alone)
        return ", ".join(parts)

    def _whisper_prompt(self) -> tuple[str | None, str]:
        saved = self._model.generation_config.to_dict()
        if self.options.language or saved.get("is_multilingual") is False:
            return self.options.language or "en", "transcribe"
        if saved.get("forced_decoder_ids") is None:
            saved["forced_decoder_ids"] = getattr(self._model.config, "forced_decoder_ids", None)
        return prompt_in(saved, self._tokenizer.get_vocab())


def _device(name: str | None) -> torch.device:
    try:
        device = name or ("cuda" if torch.cuda.is_available() else "cpu")
        return torch.zeros(1, device=device).device
    except (RuntimeError, AssertionError, ImportError):
        raise RobustError(f"torch cannot use --device {name} here. Give cpu, or a GPU.") from None
