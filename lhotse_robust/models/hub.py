"""Fetching a published model's files from Hugging Face."""

from pathlib import Path

from lhotse_robust.errors import RobustError, import_optional

SAFE_WEIGHTS = ("model.safetensors", "model-*-of-*.safetensors")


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
