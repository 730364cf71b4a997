"""icefall's ONNX exports, run by sherpa-onnx."""

from pathlib import Path

import numpy as np

from lhotse_robust.errors import RobustError, import_optional, require
from lhotse_robust.files.spliced import mapped
from lhotse_robust.models.folders import only_file
from lhotse_robust.models.model import Choices, Model

FRAME_SECONDS = 0.01
TAIL_SECONDS = 0.34  # of silence beyond a chunk, which makes a streaming model emit its last words
_PRECISIONS = ("int8", "fp16")


class SherpaOnnx(Model):
    """A folder with tokens.txt and a transducer's three networks or a CTC model, streaming or not."""

    runtime = "sherpa-onnx"

    def choices(self) -> Choices:
        return {"device": ["cpu"]}  # without a GPU build, sherpa-onnx would fall back silently

    def instead_of_adapting(self) -> str:
        return (
            "An export cannot be trained. Give icefall's finetune.py the labelled calls, as "
            "docs/icefall.md shows, and export the result."
        )

    def streams(self) -> bool:
        networks = (path for path in Path(self.argument).glob("*.onnx") if path.stat().st_size)
        return any(map(_chunk_frames, networks))

    def load(self) -> None:
        sherpa_onnx = import_optional("sherpa_onnx", "sherpa-onnx", "This model")
        folder = Path(self.argument)
        require((folder / "tokens.txt").is_file(), f"{folder} has no tokens.txt. Add the export's.")
        is_transducer = any(folder.glob("*joiner*.onnx"))
        parts = ("encoder", "decoder", "joiner") if is_transducer else ("model",)
        files = {part: _network(folder, part if is_transducer else "") for part in parts}
        self._chunk = _chunk_frames(files[parts[0]])
        kind = sherpa_onnx.OnlineRecognizer if self._chunk else sherpa_onnx.OfflineRecognizer
        if is_transducer:
            load = kind.from_transducer
        else:
            load = kind.from_zipformer2_ctc if self._chunk else kind.from_zipformer_ctc
        paths = {part: str(path) for part, path in files.items()}
        self._recognizer = load(tokens=str(folder / "tokens.txt"), num_threads=1, **paths)
        precision = next((p for p in _PRECISIONS if p in files[parts[0]].name), "not quantised")
        manner = "streaming" if self._chunk else "whole utterances"
        self.settings = f"{precision} on cpu, greedy search, {manner}"

    def transcribe(self, samples: np.ndarray, sampling_rate: int) -> str:
        recognizer, stream = self._recognizer, self._recognizer.create_stream()
        stream.accept_waveform(sampling_rate, samples)
        if not self._chunk:
            recognizer.decode_stream(stream)
            return stream.result.text
        tail = self._chunk * FRAME_SECONDS + TAIL_SECONDS  # only whole chunks are decoded
        stream.accept_waveform(sampling_rate, np.zeros(round(tail * sampling_rate), "f4"))
        stream.input_finished()
        while recognizer.is_ready(stream):
            recognizer.decode_stream(stream)
        return recognizer.get_result(stream)


def _network(folder: Path, part: str) -> Path:
    """An export holds each network in up to three precisions. The full one is preferred."""
    what, pattern = f"{part or 'CTC'} network", f"*{part}*.onnx" if part else "*.onnx"
    for unless in ("int8|fp16", "fp16", "/"):
        if path := only_file(folder, what, pattern, unless=unless):
            return path
    raise RobustError(f"{folder} has no {what}. Give the folder of icefall's ONNX export.")


def _chunk_frames(network: Path) -> int:
    """icefall notes the chunk length of a streaming model in the file's metadata. Others get 0."""
    require(network.stat().st_size, f"{network} is empty. Download or export it again.")
    with mapped(network) as content:
        place = content.rfind(b"decode_chunk_len\x12")  # as protobuf begins the value's field
        if place < 0:
            return 0
        size_at = place + len(b"decode_chunk_len\x12")
        return int(content[size_at + 1 : size_at + 1 + content[size_at]])
