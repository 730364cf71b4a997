"""What a folder that Transformers or PEFT has saved says, read without importing either."""

import contextlib
import json
import re
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from lhotse_robust.errors import RobustError, require
from lhotse_robust.files.text import read_text
from lhotse_robust.models.folders import json_in
from lhotse_robust.models.hub import ADAPTER_CONFIG, SAFE_WEIGHTS, download, safe_weights_in

# The sequence-to-sequence models that need only audio. The rest need a prompt or a target language.
UNPROMPTED = (
    *("whisper", "moonshine", "moonshine_streaming"),
    *("speech_to_text", "speecht5", "speech-encoder-decoder"),
)
_SETTINGS_FILES = ("*.json", "*.txt", "*.model", "*.spm", "README.md")
_NEVER_LOADED = (".pt", ".pth", ".h5", ".msgpack", ".onnx")  # such as an optimiser's state


class SavedModel:
    """A folder or a published name. `base` has the whole weights, and `adapter` any of PEFT's."""

    def __init__(self, name: str, language: str | None) -> None:
        self.base, self.adapter = _settings_of(name), None
        if (self.base / ADAPTER_CONFIG).is_file():
            self.adapter = _with_weights(name, self.base, "adapter_model.safetensors")
            name, self.base = _base_of(self.adapter)
        require(
            (self.base / "config.json").is_file(),
            f"{self.base} has no config.json. Give a folder that save_pretrained has written.",
        )
        self.config = json_in(self.base / "config.json")
        require(  # such a setting makes Transformers fetch a kernel from the Hub, and run it
            not re.search(r'_implementation\w*":\s*"[^"]*/', json.dumps(self.config)),
            f"The config.json of {name} names code on the Hub. Remove that setting.",
        )
        if re.search("ForConditionalGeneration|ToText", str(self.config.get("architectures"))):
            self.require_unprompted(f"The model {name} cannot be loaded: ")  # before its download
        mms = [f"adapter.{language}.safetensors"] if language in self.adapter_languages() else []
        self.base = _with_weights(name, self.base, *SAFE_WEIGHTS, *mms)

    @property
    def folders(self) -> list[Path]:
        return [self.adapter, self.base] if self.adapter else [self.base]

    def files(self) -> list[Path]:
        """Transformers reads no subfolder, such as a trainer's checkpoints, but for shards."""
        paths = {path for folder in self.folders for path in folder.iterdir() if path.is_file()}
        paths |= set(safe_weights_in(self.base))
        return sorted(path for path in paths if path.suffix not in _NEVER_LOADED)

    def folder_with(self, *patterns: str) -> Path | None:
        """An adapter's tokenizer and settings come before those of its base model."""
        return next((f for f in self.folders if any(any(f.glob(p)) for p in patterns)), None)

    def json(self, name: str) -> dict[str, Any]:
        return json_in((self.folder_with(name) or self.base) / name)

    def require_unprompted(self, opening: str = "") -> None:
        require(
            (kind := self.config.get("model_type")) in UNPROMPTED,
            f"{opening}a {kind} model needs a prompt or a target language, which transformers: does "
            "not give. Call it through its processor in a python: model.",
        )

    def languages(self) -> list[str]:
        """Whisper and MMS can be told one of theirs. Another model follows only that on its card."""
        generation = self.json("generation_config.json")
        if "is_multilingual" in generation:
            tokens = generation["is_multilingual"] and generation.get("lang_to_id")
            return [token.strip("<|>") for token in tokens or ["en"]]
        if languages := self.adapter_languages():
            return languages
        with contextlib.suppress(RobustError, yaml.YAMLError, LookupError, TypeError):
            header = read_text(self.folders[0] / "README.md").split("---")[1]
            language = yaml.load(header, yaml.BaseLoader)["language"]
            if np.size(language) == 1:
                return np.ravel(language).tolist()
        return []

    def adapter_languages(self) -> list[str]:
        """MMS has a vocabulary and a few layers for each language."""
        vocabularies = self.json("vocab.json") if self.config.get("adapter_attn_dim") else {}
        return [name for name, tokens in vocabularies.items() if isinstance(tokens, dict)]


def _settings_of(name: str) -> Path:
    return Path(name) if Path(name).is_dir() else download(name, *_SETTINGS_FILES)


def _with_weights(name: str, folder: Path, *patterns: str) -> Path:
    """Pickled weights are downloaded only if a model has no others."""
    if not Path(name).is_dir():
        folder = download(name, *patterns)
        if not any(any(folder.glob(pattern)) for pattern in patterns):
            folder = download(name, "pytorch_model*.bin", "adapter_model.bin")
    return folder


def _base_of(adapter: Path) -> tuple[str, Path]:
    require(
        not safe_weights_in(adapter) and not any(adapter.glob("pytorch_model*.bin")),
        f"{adapter} holds both an adapter and whole weights, which may already include it. Move "
        "the adapter's files to a folder of their own, and give the one that you mean.",
    )
    name = json_in(adapter / ADAPTER_CONFIG).get("base_model_name_or_path")
    try:
        require(name and isinstance(name, str), "It names none.")
        folder = _settings_of(str(name))
        require(not (folder / ADAPTER_CONFIG).exists(), f"{folder} holds an adapter too.")
    except RobustError as error:
        raise RobustError(
            f"The adapter in {adapter} lacks its base model. {error} Correct "
            f"base_model_name_or_path in its {ADAPTER_CONFIG}."
        ) from None
    return str(name), folder
