"""Models as Hugging Face lays them out, and fetching a published one."""

from pathlib import Path

from lhotse_robust.errors import RobustError, import_optional
from lhotse_robust.models.folders import json_in

SAFE_WEIGHTS = ("model.safetensors", "model-*-of-*.safetensors")
ADAPTER_CONFIG = "adapter_config.json"


def safe_weights_in(folder: Path) -> list[Path]:
    """Return the files that Transformers would load, and not the shards of an earlier save."""
    if (whole := folder / SAFE_WEIGHTS[0]).is_file():
        return [whole]
    shards = json_in(folder / f"{whole.name}.index.json").get("weight_map", {}).values()
    return sorted({folder / name for name in shards} or folder.glob(SAFE_WEIGHTS[1]))


def download(name: str, *patterns: str) -> Path:
    """Return the folder, in the Hub's own cache, of a model's files that match the patterns."""
    hub = import_optional("huggingface_hub", "huggingface-hub", "A published model")
    try:
        return Path(hub.snapshot_download(name, allow_patterns=list(patterns)))
    except Exception as error:  # the client lets those of its HTTP library through
        reason = str(error).strip().split("\n")[0] or type(error).__name__
        raise RobustError(
            f"{name} is no folder, and cannot be downloaded from Hugging Face ({reason}). Check "
            "the name and the connection, or give the model's folder."
        ) from None
