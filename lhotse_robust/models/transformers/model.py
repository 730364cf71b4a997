"""The recognisers of Transformers that need only audio: CTC, transducers and sequence-to-sequence."""

from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import torch

from lhotse_robust.dsp.filters import resample
from lhotse_robust.errors import RobustError, import_optional, require
from lhotse_robust.models.host import Input
from lhotse_robust.models.hypothesis import Hypothesis, joined
from lhotse_robust.models.model import SURE_OF_PROSE, Choices, Model
from lhotse_robust.models.student import Student
from lhotse_robust.models.transformers.confidence import Steps, confidence_of
from lhotse_robust.models.transformers.ctc_student import CtcStudent
from lhotse_robust.models.transformers.loading import CTC, SEQ2SEQ, TRANSDUCERS, Loader
from lhotse_robust.models.transformers.lora import ADAPTED, Parts, has_bfloat16
from lhotse_robust.models.transformers.saved import UNPROMPTED, SavedModel
from lhotse_robust.models.transformers.whisper_student import WhisperStudent
from lhotse_robust.models.whisper.languages import describe_prompt, prompt_in

_UNSET_LENGTHS = (None, 20)  # Transformers' own default would cut most sentences short
MAX_TOKENS_PER_SECOND = 25
TEACHERS_BATCH = 16


class Transformers(Model):
    """Follows Transformers' pipeline with the model's saved decoding, in float32 unless it teaches.

    The pipeline itself is not used, since its defaults change with the version, and it pads batches.
    """

    runtime = "transformers"

    @property
    def min_confidence(self) -> float:
        is_generative = self._saved.config.get("model_type") in UNPROMPTED
        return SURE_OF_PROSE if is_generative else super().min_confidence

    @property
    def batch_size(self) -> int:
        return self.options.batch_size or (TEACHERS_BATCH if self.options.is_teacher else 1)

    def files(self) -> list[Path]:
        if not find_spec("transformers"):  # before any download
            import_optional("transformers", "transformers", "This model")
        require(
            self.argument, "The model transformers: names nothing. Write transformers:NAME_OR_DIR."
        )
        self._saved = SavedModel(self.argument, self.options.language)
        card = self._saved.folder_with("README.md")
        self.is_adapted = bool(card and ADAPTED.encode() in (card / "README.md").read_bytes())
        return self._saved.files()

    def choices(self) -> Choices:
        return {"language": self._saved.languages(), "device": None, "batch_size": None}

    def instead_of_adapting(self) -> str | None:
        config = self._saved.config
        if config.get("model_type") == "whisper" or "ForCTC" in str(config.get("architectures")):
            return None
        return (
            "Of the models of Transformers, only those with CTC and Whisper can be adapted here. "
            "Fine-tune this one with its own tools on the manifest from `label`."
        )

    def student(self) -> Student:
        language, known = self.options.language, self._saved.languages()
        if is_whisper := self._saved.config.get("model_type") == "whisper":
            saved = self._saved.json("generation_config.json").get("language")
            language = language or (saved and saved.strip("<|>"))
        if language not in known:
            language = known[0] if len(known) == 1 else None
        kind = WhisperStudent if is_whisper else CtcStudent
        device = _device(self.options.device)
        return kind(lambda: self._parts(Loader(self._saved)), device, self.short_name, language)

    def _parts(self, loader: Loader) -> Parts:
        parts = Parts(loader.network().float(), loader.feature_extractor(), loader.tokenizer())
        if self.options.language and self._saved.adapter_languages():
            loader.switch_language(parts.network, parts.tokenizer, self.options.language)
        return parts

    def load(self) -> None:
        if not all(folder.is_dir() for folder in self._saved.folders):  # elsewhere in a cluster
            self.files()
        loader = Loader(self._saved)
        self._head, self._device = loader.head, _device(self.options.device)
        network, self._extractor, self._tokenizer = self._parts(loader)
        # A network that takes raw samples, as wav2vec2 does, is harmed by bfloat16.
        may_round = self.options.is_teacher and network.main_input_name == "input_features"
        is_quick = may_round and has_bfloat16(self._device)
        self._model = network.to(self._device, torch.bfloat16 if is_quick else torch.float32)
        config = self._model.config
        self._is_whisper = config.model_type == "whisper"
        # Padding changes what most other networks hear, with a mask or without.
        self._takes_padding = self._is_whisper or (
            config.model_type in ("wav2vec2", "hubert")
            and config.feat_extract_norm == "layer"
            and not getattr(config, "add_adapter", False)
        )
        if self.options.is_teacher:  # for which a small change does not matter
            self._takes_padding |= config.model_type.startswith("parakeet")
        self.settings = self._describe(loader)

    @torch.inference_mode()
    def transcribe_batch(self, batch: list[Input]) -> list[Hypothesis]:
        rate = self._extractor.sampling_rate
        audio = [resample(samples[None], given_rate, rate)[0] for samples, given_rate in batch]
        if self._takes_padding and not any(map(self._is_long, audio)):
            return self._hypotheses(audio)
        # An extractor may cut long audio into a batch of chunks.
        return [joined(self._hypotheses([samples])) for samples in audio]

    def _hypotheses(self, audio: list[np.ndarray]) -> list[Hypothesis]:
        inputs, config = self._inputs(audio), self._model.config
        if self._head == CTC:
            rows = list(self._model(**inputs).logits.float())
            if len(audio) > 1:
                frames_of = getattr(self._model, "_get_subsampling_output_length", None)
                frames_of = frames_of or self._model._get_feat_extract_output_lengths
                lengths = frames_of(inputs["attention_mask"].sum(1))
                rows = [logits[:length] for logits, length in zip(rows, lengths)]
            return [
                Hypothesis(
                    self._tokenizer.decode(logits.argmax(-1)).strip(),
                    confidence=confidence_of(
                        logits.log_softmax(-1).amax(-1), logits.argmax(-1), config.pad_token_id
                    ),
                )
                for logits in rows
            ]
        steps = Steps()
        output = self._model.generate(
            **inputs, **self._decoding(audio[0]), logits_processor=[steps]
        )
        sequences = getattr(output, "sequences", output)
        blank, end = getattr(config, "blank_token_id", None), self._tokenizer.eos_token_id
        # A transducer shares its tokenizer with CTC, which would merge repeated tokens.
        repeats = {"group_tokens": False} if self._head in TRANSDUCERS else {}
        return [
            Hypothesis(
                self._tokenizer.decode(ids, skip_special_tokens=True, **repeats), confidence=sure
            )
            for ids, sure in zip(sequences, steps.confidences(len(sequences), blank, end))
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
        tensors = {self._model.main_input_name: values.to(self._model.dtype)}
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
        parts = [
            f"Transformers {loader.version}",
            f"{str(self._model.dtype).removeprefix('torch.')} on {self._device}",
        ]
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
        if (size := self.batch_size) > 1:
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
