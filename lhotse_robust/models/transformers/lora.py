"""What adapting any model of Transformers shares: low-rank adapters, precision, and saving."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
import yaml

from lhotse_robust.errors import import_optional, require

ADAPTED = "adapted by lhotse-robust"
RANK, SCALE = 16, 2
MIN_TORCH = "2.3"  # in 1.13, oneDNN gives wrong gradients with no error


class Parts(NamedTuple):
    network: Any
    extractor: Any
    tokenizer: Any


class LoraStudent:
    """The network stays in evaluation mode, so it has no dropout and masks nothing."""

    strength = 1.0  # the share of the learnt change that is saved

    def __init__(
        self, load: Callable[[], Parts], device: torch.device, name: str, language: str | None
    ) -> None:
        require(
            torch.__version__ >= MIN_TORCH,
            f"Adapting needs torch {MIN_TORCH} or later, and this is {torch.__version__}. Install "
            "'lhotse-robust[adapt]' in an environment of its own, which needs no k2.",
        )
        if not find_spec("peft"):
            import_optional("peft", "peft", "Adapting")
        self._load, self._device, self._name, self._language = load, device, name, language
        self.targets: dict[str, Any] = {}

    def spec_of(self, folder: Path) -> str:
        return f"transformers:{folder}"

    def _set_up(self) -> None:
        self._network, self._extractor, self._tokenizer = self._load()
        self.sampling_rate: int = self._extractor.sampling_rate
        device = self._device
        self._is_bfloat16 = has_bfloat16(device)
        if self._is_bfloat16:  # or autocast would convert the frozen weights in every step
            for module in self._network.modules():
                if isinstance(module, torch.nn.Linear | torch.nn.Conv1d):
                    module.bfloat16()
            # On a processor, the fused kernel's gradients are slow.
            if device.type == "cpu" and hasattr(self._network, "set_attn_implementation"):
                self._network.set_attn_implementation("eager")
        self._tuned = _with_adapters(self._network).to(device).eval()
        self.adapters = {k: x for k, x in self._tuned.named_parameters() if x.requires_grad}

    def save(self, folder: Path) -> None:
        """The adapters are merged into a fresh copy, whose weights were never rounded."""
        del self._network, self._tuned
        network, extractor, tokenizer = self._load()
        tuned = _with_adapters(network)
        scaled = {k: x * self.strength if "lora_B" in k else x for k, x in self.adapters.items()}
        tuned.load_state_dict(scaled, strict=False)
        merged = tuned.merge_and_unload()
        for weights in merged.parameters():  # one that only training uses may never have been set
            weights.data.nan_to_num_(0, 0, 0)
        for part in (merged, extractor, tokenizer):
            part.save_pretrained(folder)
        card = {"pipeline_tag": "automatic-speech-recognition", "language": self._language}
        header = yaml.safe_dump({key: value for key, value in card.items() if value})
        text = f"---\n{header}---\n\nThis is {self._name}, {ADAPTED}.\n"
        (folder / "README.md").write_text(text, "utf-8")

    def _inputs(self, audio: np.ndarray) -> torch.Tensor:
        inputs = self._extractor(list(audio), sampling_rate=self.sampling_rate, return_tensors="pt")
        return inputs[self._network.main_input_name].to(self._device, torch.float32)

    def _autocast(self) -> Any:
        return torch.autocast(self._device.type, torch.bfloat16, enabled=self._is_bfloat16)

    @contextmanager
    def _unadapted(self) -> Iterator[None]:
        with torch.no_grad(), self._tuned.disable_adapter():
            yield


def divergence(log_probs: torch.Tensor, earlier: torch.Tensor) -> torch.Tensor:
    return torch.nn.functional.kl_div(log_probs, earlier, reduction="sum", log_target=True)


def _with_adapters(network: Any) -> Any:
    """Every linear layer gets one, but for an output layer that is also the embedding."""
    peft, shared = import_optional("peft", "peft", "Adapting"), network.get_output_embeddings()
    layers = [
        name
        for name, module in network.named_modules()
        if isinstance(module, torch.nn.Linear) and module is not shared
    ]
    config = peft.LoraConfig(r=RANK, lora_alpha=SCALE * RANK, target_modules=layers)
    tuned = peft.get_peft_model(network, config)
    for module in tuned.modules():
        if hasattr(module, "cast_input_dtype_enabled"):  # autocast would only convert it back
            module.cast_input_dtype_enabled = False
    return tuned


def has_bfloat16(device: torch.device) -> bool:
    """Where it is emulated, it is slower than float32."""
    if torch.__version__ < MIN_TORCH:
        return False
    if device.type == "cuda":
        return torch.cuda.get_device_capability(device) >= (8, 0)
    return device.type == "cpu" and getattr(torch.cpu, "_is_avx512_bf16_supported", bool)()
