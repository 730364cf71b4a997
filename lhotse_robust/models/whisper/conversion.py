"""Finding a Whisper's files, and converting those of Transformers for CTranslate2, once."""

import json
import re
import shutil
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from lhotse_robust.errors import RobustError, import_optional, require
from lhotse_robust.files.cached import cached_folder
from lhotse_robust.files.fingerprints import stamp_files
from lhotse_robust.models.folders import json_in
from lhotse_robust.models.hub import ADAPTER_CONFIG, SAFE_WEIGHTS, download, safe_weights_in
from lhotse_robust.models.whisper.languages import SAVED_SETTINGS

# Only OpenAI's own, so that a mistyped folder never fetches a stranger's model.
_PUBLISHED = re.compile(r"openai/whisper-[\w.-]+")
_TIMESTAMPS = [f"<|{step / 50:.2f}|>" for step in range(1501)]


def whisper_folder(name: str) -> Path:
    """Return the folder, in CTranslate2's format, of a Whisper's folder or published name."""
    source = Path(name)
    if name and source.is_dir():
        if (source / "model.bin").is_file():
            _require_files(source, "tokenizer.json")  # or faster-whisper would download one
            return source
        require(
            not (source / ADAPTER_CONFIG).exists(),
            f"{source} holds an adapter, which whisper: cannot apply. Write transformers:{name}, or "
            "save the merged model in a folder of its own.",
        )
        require(
            safe_weights_in(source),
            f"{source} has no model.bin or model.safetensors. Give the folder of a Whisper model, "
            "as CTranslate2 or Transformers saves it.",
        )
        key = stamp_files([*safe_weights_in(source), *source.glob("*.json")])
    else:
        require(
            _PUBLISHED.fullmatch(name),
            f"The model whisper:{name} names no folder. Write whisper:DIR, with the model's files "
            "in DIR, or a name such as whisper:openai/whisper-base.",
        )
        key = source.name
    return cached_folder(key, partial(_convert, name))


def _require_files(folder: Path, *names: str) -> None:
    for name in names:
        require((folder / name).is_file(), f"{folder} has no {name}. Copy it from the base model.")


def _convert(name: str, target: Path) -> None:
    """CTranslate2's own converter needs Transformers, which old versions of torch cannot run."""
    specs = import_optional("ctranslate2.specs", "faster-whisper", "This model")
    safetensors = import_optional("safetensors", "safetensors", "A model from Transformers")
    source = Path(name) if Path(name).is_dir() else download(name, "*.json", *SAFE_WEIGHTS)
    _require_files(source, "config.json", "tokenizer.json")
    try:
        arrays = {}
        for path in safe_weights_in(source):
            with safetensors.safe_open(path, "pt") as file:
                for key in file.keys():  # noqa: SIM118 (it is no mapping)
                    arrays[key.removeprefix("model.")] = file.get_tensor(key).float().numpy()
        generation = json_in(source / "generation_config.json")
        config = json_in(source / "config.json") | generation
        if generation.get("forced_decoder_ids") is None:  # as Transformers falls back
            config["forced_decoder_ids"] = json_in(source / "config.json").get("forced_decoder_ids")
        sizes = [
            f"{p}_{size}" for p in ("encoder", "decoder") for size in ("layers", "attention_heads")
        ]
        spec = specs.WhisperSpec(*(config[size] for size in sizes))
        _set_weights(spec, arrays)
        unused = sorted(key for key in arrays if ".layers." in key)
        require(not unused, f"its config.json leaves no place for {unused[:3]}")
        _set_tokens(spec, config, json_in(source / "tokenizer.json"))
        spec.validate()
    except (KeyError, ValueError, FileNotFoundError, safetensors.SafetensorError) as error:
        raise RobustError(
            f"{source} is damaged or is not a whole Whisper model ({error}). Save it again."
        ) from None
    spec.optimize()
    spec.save(str(target))
    shutil.copyfile(source / "tokenizer.json", target / "tokenizer.json")
    (target / SAVED_SETTINGS).write_text(json.dumps(config))


def _set_weights(spec: Any, arrays: dict[str, np.ndarray]) -> None:
    """Takes the layers' weights out of `arrays`."""

    def linear(layer: Any, *names: str) -> None:
        weights = [arrays.pop(f"{name}.weight") for name in names]
        biases = [arrays.pop(f"{n}.bias", np.zeros(len(w), "f4")) for n, w in zip(names, weights)]
        layer.weight, layer.bias = np.concatenate(weights), np.concatenate(biases)

    def norm(layer: Any, name: str) -> None:
        layer.layer_norm.gamma = arrays.pop(f"{name}.weight")
        layer.layer_norm.beta = arrays.pop(f"{name}.bias")

    def attention(layer: Any, name: str, *joined: str) -> None:
        norm(layer, f"{name}_layer_norm")
        for projection, parts in zip(layer.linear, [*joined, "out"], strict=True):
            linear(projection, *(f"{name}.{part}_proj" for part in parts.split()))

    for side in ("encoder", "decoder"):
        stack = getattr(spec, side)
        stack.position_encodings.encodings = arrays[f"{side}.embed_positions.weight"]
        norm(stack, f"{side}.layer_norm")
        for index, layer in enumerate(stack.layer):
            name = f"{side}.layers.{index}"
            attention(layer.self_attention, f"{name}.self_attn", "q k v")
            if side == "decoder":
                attention(layer.attention, f"{name}.encoder_attn", "q", "k v")
            norm(layer.ffn, f"{name}.final_layer_norm")
            linear(layer.ffn.linear_0, f"{name}.fc1")
            linear(layer.ffn.linear_1, f"{name}.fc2")
    linear(spec.encoder.conv1, "encoder.conv1")
    linear(spec.encoder.conv2, "encoder.conv2")
    spec.decoder.embeddings.weight = arrays["decoder.embed_tokens.weight"]
    spec.decoder.projection.weight = arrays.get("proj_out.weight", spec.decoder.embeddings.weight)


def _set_tokens(spec: Any, config: dict[str, Any], tokenizer: dict[str, Any]) -> None:
    added = {token["content"]: token["id"] for token in tokenizer["added_tokens"]}
    ids = tokenizer["model"]["vocab"] | added
    tokens = sorted(ids, key=ids.get)
    spec.register_vocabulary(tokens + _TIMESTAMPS[: spec.get_vocabulary_size() - len(tokens)])
    spec.config.suppress_ids = config.get("suppress_tokens") or []
    spec.config.suppress_ids_begin = config.get("begin_suppress_tokens") or []
    spec.config.lang_ids = list(range(ids["<|startoftranscript|>"] + 1, ids["<|translate|>"]))
