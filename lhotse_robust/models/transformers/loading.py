"""Loading a saved model's parts with any version of Transformers, each whole or not at all."""

import contextlib
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import torch

from lhotse_robust.errors import RobustError, import_optional, require
from lhotse_robust.models.hub import safe_weights_in
from lhotse_robust.models.transformers.saved import SavedModel

CTC, SEQ2SEQ, TRANSDUCERS = "CTC", "SpeechSeq2Seq", ("TDT", "RNNT")
MAX_REASON_LENGTH = 300
_TRAINING_ONLY = "masked_spec_embed"
_LAYERS_WEIGHT = re.compile(r"\.\d+\.(.*\.)?weight$")
_OLD_NAMES = {f"parametrizations.weight.original{i}": f"weight_{x}" for i, x in enumerate("gv")}


class Loader:
    """Runs none of a model's code. `unused` gathers stored weights that the network has no use for."""

    def __init__(self, saved: SavedModel) -> None:
        self._saved, self.unused = saved, list[str]()
        self._library = library = import_optional("transformers", "transformers", "This model")
        self.version: str = library.__version__
        self._is_before_5 = int(self.version.split(".")[0]) < 5
        require(
            library.is_torch_available(),
            f"Transformers {self.version} needs a newer torch than {torch.__version__}. "
            "To keep your torch and k2, run `pip install 'transformers<4.46'`.",
        )
        library.logging.set_verbosity_error()
        library.logging.disable_progress_bar()
        self.head = self._head()

    def network(self) -> Any:
        saved = self._saved
        _require_safe(safe_weights_in(saved.base))
        with self._reading("weights", saved.base):
            model, found = self._read(
                f"AutoModelFor{self.head}",
                saved.base,
                output_loading_info=True,
                ignore_mismatched_sizes=True,  # so that they are listed
                **{"torch_dtype" if self._is_before_5 else "dtype": torch.float32},
            )
        misshapen = [key if isinstance(key, str) else key[0] for key in found["mismatched_keys"]]
        _require_none(misshapen, "have other sizes than config.json says")
        self._check(found["missing_keys"], found["unexpected_keys"])
        if any(key.endswith("weight_g") for key in model.state_dict()):
            self._load_renamed(model)
        if saved.adapter:
            model = self._merged(model, saved.adapter)
        used = ((key, x) for key, x in model.named_parameters() if _TRAINING_ONLY not in key)
        _require_none((key for key, x in used if x.isnan().any()), "are not numbers")
        return model.eval()

    def feature_extractor(self) -> Any:
        folder = self._folder_with("feature extractor", "*processor_config.json")
        with self._reading("feature extractor", folder):
            # Version 5 saves it inside the processor's file, where older ones do not look.
            settings = self._saved.json("processor_config.json").get("feature_extractor", {})
            name = settings.get("feature_extractor_type", "")
            if self._is_before_5 and name.endswith("FeatureExtractor"):
                return getattr(self._library, name).from_dict(settings)
            return self._read("AutoFeatureExtractor", folder)

    def tokenizer(self) -> Any:
        # Without its files, version 5 would make an empty one.
        folder = self._folder_with("tokenizer", "tokenizer.json", "vocab.*", "*.model", "*.spm")
        with self._reading("tokenizer", folder):
            return self._read("AutoTokenizer", folder)

    def switch_language(self, model: Any, tokenizer: Any, language: str) -> None:
        """Load one of MMS's adapters, with its vocabulary."""
        files = list(self._saved.base.glob(f"adapter.{language}.*"))
        if files or language != tokenizer.target_lang:
            require(files, f"it has no adapter.{language}.safetensors. Add it to its folder.")
            is_safe = any(path.suffix == ".safetensors" for path in files)
            _require_safe(is_safe)
            with self._reading(f"adapter for {language}", self._saved.base):
                model.load_adapter(language, use_safetensors=is_safe)
                tokenizer.set_target_lang(language)

    def _head(self) -> str:
        kind = self._saved.config.get("model_type")
        require(
            kind in self._library.CONFIG_MAPPING,
            f"Transformers {self.version} does not know its model_type {kind}, and a model's "
            "own code is never run. Upgrade Transformers, or load it in a python: model.",
        )
        with self._reading("config.json", self._saved.base):
            config = self._read("AutoConfig", self._saved.base)
        for head in (CTC, SEQ2SEQ, *TRANSDUCERS):
            loader = getattr(self._library, f"AutoModelFor{head}", None)
            if loader and type(config) in loader._model_mapping:
                if head == SEQ2SEQ:
                    self._saved.require_unprompted()
                return head
        raise RobustError(f"a {kind} model is no speech recogniser. Give one that is.")

    def _check(self, missing: Iterable[str], unexpected: Iterable[str]) -> None:
        """Transformers would fill the first with random numbers, and drop the second."""
        missing = sorted(key for key in missing if _TRAINING_ONLY not in key)
        require(
            not missing,
            f"it has no weights for {missing[:3]}. Give a model that was trained to transcribe, "
            "and a Transformers as new as the one that saved it.",
        )
        _require_none(filter(_LAYERS_WEIGHT.search, unexpected), "have no place in its network")
        self.unused += sorted(key for key in unexpected if _TRAINING_ONLY not in key)

    def _load_renamed(self, model: Any) -> None:
        """Torch 2.1 renamed these. Beside an older one, Transformers neither loads nor misses them."""
        safetensors, weights = import_optional("safetensors", "safetensors", "This model"), {}
        for path in safe_weights_in(self._saved.base):
            with safetensors.safe_open(path, "pt") as file:
                for key in file.keys():  # noqa: SIM118 (it is no mapping)
                    for new, old in _OLD_NAMES.items():
                        if key.endswith(new):
                            weights[key.replace(new, old)] = file.get_tensor(key)
        unplaced = model.load_state_dict(weights, strict=False).unexpected_keys
        _require_none(unplaced, "have no place in its network")

    def _merged(self, model: Any, adapter: Path) -> Any:
        peft = import_optional("peft", "peft", "its adapter")
        _require_safe((adapter / "adapter_model.safetensors").is_file())
        self._folder_with("adapter's weights", "adapter_model.*")  # or PEFT would ask the Hub
        with self._reading("adapter", adapter):
            tuned = peft.PeftModel(model, peft.PeftConfig.from_pretrained(str(adapter)))
            found = tuned.load_adapter(str(adapter), "default", torch_device="cpu")
            _require_none(found.unexpected_keys, "of its adapter do not fit the base model")
            self._check((key for key in found.missing_keys if ".default" in key), [])
            model = tuned.merge_and_unload()
            if (adapter / "generation_config.json").is_file():
                model.generation_config = self._library.GenerationConfig.from_pretrained(adapter)
        return model

    def _folder_with(self, part: str, *patterns: str) -> Path:
        if folder := self._saved.folder_with(*patterns):
            return folder
        raise RobustError(f"{self._saved.folders[0]} has no {part}. Add it with save_pretrained.")

    def _read(self, loader: str, folder: Path, **options: Any) -> Any:
        read = getattr(self._library, loader).from_pretrained
        return read(str(folder), trust_remote_code=False, **options)

    @contextlib.contextmanager
    def _reading(self, part: str, folder: Path) -> Iterator[None]:
        try:
            yield
        except (RobustError, MemoryError):
            raise
        except Exception as error:  # a file from another version may raise anything
            saver = self._saved.config.get("transformers_version", "an unknown version")
            raise RobustError(
                f"Transformers {self.version} cannot read the {part} in {folder} "
                f"({' '.join(str(error).split())[:MAX_REASON_LENGTH]}). It was saved by {saver}. "
                "Use a Transformers as new as that, or save the model again."
            ) from None


def _require_safe(has_safetensors: object) -> None:
    require(
        has_safetensors or torch.__version__ >= "2.6",
        "it has no weights in safetensors, and before version 2.6 torch can run code from other "
        "files. Upgrade torch, or convert the weights.",
    )


def _require_none(keys: Iterable[str], fault: str) -> None:
    found = sorted(keys)
    require(not found, f"the weights {found[:3]} {fault}. Save or download the model again.")
