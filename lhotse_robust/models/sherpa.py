"""icefall's ONNX exports, run by sherpa-onnx."""

import mmap
from pathlib import Path

import numpy as np

from lhotse_robust.errors import RobustError, import_optional, require
from lhotse_robust.models.folders import only_file
from lhotse_robust.models.model import Choices, Model

TAIL_SECONDS = 0.66  # of silence, which makes a streaming model emit its last words


class SherpaOnnx(Model):
    """A folder with tokens.txt and a transducer's three networks or a CTC model, streaming or not."""

    def choices(self) -> Choices:
        return {"device": ["cpu"]}  # without a GPU build, sherpa-onnx would fall back silently

    def load(self) -> None:
        sherpa_onnx = import_optional("sherpa_onnx", "sherpa-onnx", "This model")
        folder = Path(self.argument)
        require((folder / "tokens.txt").is_file(), f"{folder} has no tokens.txt. Add the export's.")
        is_transducer = any(folder.glob("*joiner*.onnx"))
        parts = ("encoder", "decoder", "joiner") if is_transducer else ("model",)
        files = {part: _network(folder, part if is_transducer else "") for part in parts}
        self._streams = _is_streaming(files[parts[0]])
        if self._streams:
            kind = sherpa_onnx.OnlineRecognizer
            load = kind.from_transducer if is_transducer else kind.from_zipformer2_ctc
        else:
            kind = sherpa_onnx.OfflineRecognizer
            load = kind.from_transducer if is_transducer else kind.from_zipformer_ctc
        paths = {part: str(path) for part, path in files.items()}
        self._recognizer = load(tokens=str(folder / "tokens.txt"), num_threads=1, **paths)
        precision = "int8" if ".int8." in files[parts[0]].name else "not quantised"
        manner = "streaming" if self._streams else "whole utterances"
        self.settings = f"{precision} on cpu, greedy search, {manner}"

    def transcribe(self, samples: np.ndarray, sampling_rate: int) -> str:
        recognizer, stream = self._recognizer, self._recognizer.create_stream()
        stream.accept_waveform(sampling_rate, samples)
        if not self._streams:
            recognizer.decode_stream(stream)
            return stream.result.text
        stream.accept_waveform(sampling_rate, np.zeros(round(TAIL_SECONDS * sampling_rate), "f4"))
        stream.input_finished()
        while recognizer.is_ready(stream):
            recognizer.decode_stream(stream)
        return recognizer.get_result(stream)


def _network(folder: Path, part: str) -> Path:
    """An export holds each network twice. The one that is not quantised is preferred."""
    what, pattern = f"{part or 'CTC'} network", f"*{part}*.onnx" if part else "*.onnx"
    path = only_file(folder, what, pattern, unless=".int8.") or only_file(folder, what, pattern)
    if path is None:
        raise RobustError(f"{folder} has no {what}. Give the folder of icefall's ONNX export.")
    return path


def _is_streaming(network: Path) -> bool:
    """icefall notes the chunk length of a streaming model in the file's metadata."""
    with (
        network.open("rb") as file,
        mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content,
    ):
        return content.rfind(b"decode_chunk_len") >= 0
