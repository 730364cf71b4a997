"""PocketSphinx."""

import tempfile
from pathlib import Path

import numpy as np

from lhotse_robust.dsp.filters import resample
from lhotse_robust.dsp.noise import unclipped_int16
from lhotse_robust.errors import RobustError, import_optional, require
from lhotse_robust.models.folders import only_file
from lhotse_robust.models.model import Choices, Model


class PocketSphinx(Model):
    """The acoustic model, language model and dictionary in a folder, or the bundled ones."""

    short_name = "pocketsphinx"

    def choices(self) -> Choices:
        return {"language": [] if self.argument else ["en"], "device": ["cpu"]}

    def files(self) -> list[Path]:
        return super().files() if self.argument else []

    def load(self) -> None:
        pocketsphinx = import_optional("pocketsphinx", "pocketsphinx", "This model")
        files = _model_files(Path(self.argument)) if self.argument else {}
        with tempfile.TemporaryDirectory() as scratch:
            log = Path(scratch, "log")
            try:
                self._decoder = pocketsphinx.Decoder(loglevel="ERROR", logfn=str(log), **files)
            except RuntimeError:
                reason = " ".join(log.read_text(errors="replace").split())[-300:]
                raise RobustError(f"{reason}. Check its files.") from None
        config = self._decoder.config
        self._rate = int(config["samprate"])
        self.settings = f"on cpu, beam {config['beam']:g}, language weight {config['lw']:g}"

    def transcribe(self, samples: np.ndarray, sampling_rate: int) -> str:
        decoder, audio = self._decoder, resample(samples[None], sampling_rate, self._rate)[0]
        decoder.reinit_feat()  # or its estimates of noise and mean would carry over
        decoder.start_utt()
        decoder.process_raw(unclipped_int16(audio).tobytes(), full_utt=True)
        decoder.end_utt()
        return hypothesis.hypstr if (hypothesis := decoder.hyp()) else ""


def _model_files(folder: Path) -> dict[str, str]:
    means = only_file(folder, "acoustic model", "means", "*/means")
    found = {
        "hmm": means and means.parent,
        "lm": only_file(
            folder,
            "language model",
            "*.lm",
            "*.lm.bin",
            "*.arpa",
            "*.[dD][mM][pP]",
            unless="-phone.",
        ),
        "dict": only_file(folder, "dictionary", "*.dic", "*.dict"),
    }
    require(
        any(found.values()),
        f"{folder} holds no PocketSphinx model. Give a folder with an acoustic model, a .lm or "
        ".lm.bin file, or a .dic file.",
    )
    return {name: str(path) for name, path in found.items() if path}
