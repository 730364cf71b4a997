"""Any speech recogniser that Transformers loads, CTC or sequence-to-sequence."""

import contextlib
import json
import re
from functools import cached_property
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import torch
import yaml

from lhotse_robust.dsp.filters import resample
from lhotse_robust.errors import RobustError, import_optional, require
from lhotse_robust.files.text import read_text
from lhotse_robust.models.host import Input
from lhotse_robust.models.hub import SAFE_WEIGHTS, download
from lhotse_robust.models.model import Choices, Model

_HEADS = ("CTC", "SpeechSeq2Seq", "TDT", "RNNT")
_SETTINGS_FILES = ("*.json", "*.txt", "*.model", "*.spm", "README.md")
_UNSET_LENGTHS = (None, 20)  # Transformers' own default would cut most sentences short
MAX_TOKENS_PER_SECOND = 25


class Transformers(Model):
    """Decodes as the model's own files say, in float32, and never samples. It runs none of their code."""

    def files(self) -> list[Path]:
        if not find_spec("transformers"):  # before any download
            import_optional("transformers", "transformers", "This model")
        require(
            (self._folder / "config.json").is_file(),
            f"{self._folder} has no config.json. Give a folder that save_pretrained has written.",
        )
        require(  # such a setting makes Transformers fetch a kernel from the Hub, and run it
            not re.search(r'_implementation\w*":\s*"[^"]*/', json.dumps(self._json("config.json"))),
            f"The config.json of {self.name} names code on the Hub. Remove that setting.",
        )
        return [path for path in self._folder.iterdir() if path.is_file()]

    def choices(self) -> Choices:
        return {"language": self._languages(), "device": None, "batch_size": None}

    def load(self) -> None:
        transformers = import_optional("transformers", "transformers", "This model")
        require(
            transformers.is_torch_available(),
            f"Transformers {transformers.__version__} needs a newer torch than {torch.__version__}. "
            "To keep your torch and k2, run `pip install 'transformers<4.46'`.",
        )
        transformers.logging.set_verbosity_error()
        transformers.logging.disable_progress_bar()
        if not self._folder.is_dir():  # on another machine of a cluster
            del self._folder
        source = {"pretrained_model_name_or_path": str(self._folder), "trust_remote_code": False}
        self._device = _device(self.options.device)
        self._model = self._network(transformers, source).to(self._device, torch.float32)
        self._extractor = transformers.AutoFeatureExtractor.from_pretrained(**source)
        self._tokenizer = transformers.AutoTokenizer.from_pretrained(**source)
        config = self._model.config
        self._is_whisper = config.model_type == "whisper"
        # Padding changes what most other networks hear, with a mask or without.
        self._takes_padding = self._is_whisper or (
            config.model_type in ("wav2vec2", "hubert")
            and config.feat_extract_norm == "layer"
            and not getattr(config, "add_adapter", False)
        )
        self.settings = self._describe(transformers.__version__)

    @torch.inference_mode()
    def transcribe_batch(self, batch: list[Input]) -> list[str]:
        rate = self._extractor.sampling_rate
        audio = [resample(samples[None], given_rate, rate)[0] for samples, given_rate in batch]
        if self._takes_padding and not any(map(self._is_long, audio)):
            return self._texts(audio)
        return [self._texts([samples])[0] for samples in audio]

    def _texts(self, audio: list[np.ndarray]) -> list[str]:
        reading: dict[str, Any] = {"padding": True} if len(audio) > 1 else {}
        decoding: dict[str, Any] = {"do_sample": False}
        if self._is_long(audio[0]):  # or all after the first 30 s would be dropped
            reading, decoding["return_timestamps"] = {"truncation": False, "padding": True}, True
        elif self._is_whisper:
            reading = {}
        if self._takes_padding:
            reading["return_attention_mask"] = True
        rate = self._extractor.sampling_rate
        inputs = self._extractor(audio, sampling_rate=rate, return_tensors="pt", **reading)
        inputs = inputs.to(self._device)
        if not self._model.can_generate():
            best = list(self._model(**inputs).logits.argmax(-1))
            if len(audio) > 1:
                lengths = self._model._get_feat_extract_output_lengths(inputs.attention_mask.sum(1))
                best = [ids[:length] for ids, length in zip(best, lengths)]
            return [self._tokenizer.decode(ids).strip() for ids in best]
        saved = self._model.generation_config
        if saved.max_length in _UNSET_LENGTHS and not saved.max_new_tokens and not self._is_whisper:
            decoding["max_new_tokens"] = MAX_TOKENS_PER_SECOND * (1 + len(audio[0]) // rate)
        if self.options.language and getattr(saved, "is_multilingual", False):
            decoding |= {"language": self.options.language, "task": "transcribe"}
        output = self._model.generate(**inputs, **decoding)
        sequences = getattr(output, "sequences", output)
        return [self._tokenizer.decode(ids, skip_special_tokens=True) for ids in sequences]

    def _is_long(self, samples: np.ndarray) -> bool:
        return self._is_whisper and len(samples) > self._extractor.n_samples

    def _network(self, transformers: Any, source: dict[str, Any]) -> Any:
        require(
            any(self._folder.glob("*.safetensors")) or torch.__version__ >= "2.6",
            "its weights are not safetensors, and before version 2.6 torch can run code from other "
            "files. Upgrade torch, or convert the weights.",
        )
        require(
            self._json("config.json").get("model_type") in transformers.CONFIG_MAPPING,
            f"Transformers {transformers.__version__} does not know its model_type, and a model's "
            "own code is never run. Upgrade Transformers, or load it in a python: model.",
        )
        config = transformers.AutoConfig.from_pretrained(**source)
        for head in _HEADS:
            loader = getattr(transformers, f"AutoModelFor{head}", None)
            if loader and type(config) in loader._model_mapping:
                model, found = loader.from_pretrained(**source, output_loading_info=True)
                # Transformers would fill these with random numbers. The embedding only trains.
                missing = [key for key in found["missing_keys"] if "masked_spec_embed" not in key]
                require(
                    not missing,
                    f"it has no weights for {sorted(missing)[:3]}. Give a model that was trained "
                    "to transcribe.",
                )
                return model
        raise RobustError(f"a {config.model_type} model is no speech recogniser. Give one that is.")

    def _describe(self, version: str) -> str:
        parts = [f"Transformers {version}", f"float32 on {self._device}"]
        if self._model.can_generate():
            saved = self._model.generation_config
            parts += [f"beam of {saved.num_beams or 1}", "no sampling"]
            if getattr(saved, "is_multilingual", False):
                language = self.options.language or getattr(saved, "language", None)
                parts.append(f"language {language or 'detected in each utterance'}")
        else:
            parts.append("greedy CTC without a language model")
        if (size := self.options.batch_size or 1) > 1:
            alone = "one utterance at a time, since padding would change its output"
            parts.append(f"batches of {size}" if self._takes_padding else alone)
        return ", ".join(parts)

    def _languages(self) -> list[str]:
        """A multilingual Whisper can be told one. Another model follows only that on its card."""
        generation = self._json("generation_config.json")
        if "is_multilingual" in generation:
            tokens = generation["is_multilingual"] and generation.get("lang_to_id")
            return [token.strip("<|>") for token in tokens or ["en"]]
        with contextlib.suppress(RobustError, yaml.YAMLError, LookupError, TypeError):
            card = yaml.load(read_text(self._folder / "README.md").split("---")[1], yaml.BaseLoader)
            if np.size(card["language"]) == 1:
                return np.ravel(card["language"]).tolist()
        return []

    @cached_property
    def _folder(self) -> Path:
        require(
            self.argument, "The model transformers: names nothing. Write transformers:NAME_OR_DIR."
        )
        if Path(self.argument).is_dir():
            return Path(self.argument)
        folder = download(self.argument, *_SETTINGS_FILES, *SAFE_WEIGHTS)
        has_weights = any(folder.glob("*.safetensors"))
        return folder if has_weights else download(self.argument, "pytorch_model*.bin")

    def _json(self, name: str) -> dict[str, Any]:
        path = self._folder / name
        try:
            return dict(json.loads(path.read_bytes())) if path.is_file() else {}
        except (ValueError, TypeError):
            raise RobustError(f"{path} is damaged. Save or download the model again.") from None


def _device(name: str | None) -> torch.device:
    try:
        device = name or ("cuda" if torch.cuda.is_available() else "cpu")
        return torch.zeros(1, device=device).device
    except (RuntimeError, AssertionError, ImportError):
        raise RobustError(f"torch cannot use --device {name} here. Give cpu, or a GPU.") from None
