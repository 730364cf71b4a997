"""PocketSphinx."""

import bz2
import gzip
import lzma
import re
import shutil
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from lhotse_robust.dsp.filters import resample
from lhotse_robust.dsp.noise import unclipped_int16
from lhotse_robust.errors import RobustError, import_optional, require
from lhotse_robust.models.folders import files_under, only_file
from lhotse_robust.models.model import Choices, Model

MAX_VOCABULARY_BYTES = 2**23
_UNPACKERS: dict[str, Any] = {".gz": gzip.open, ".bz2": bz2.open, ".xz": lzma.open}


class PocketSphinx(Model):
    """The acoustic model, language model and dictionary in a folder, or the bundled ones."""

    short_name = runtime = "pocketsphinx"

    def choices(self) -> Choices:
        return {"language": [] if self.argument else ["en"], "device": ["cpu"]}

    def instead_of_adapting(self) -> str:
        return (
            "Correct its audio with `fit --for-model`, and build its language model from the "
            "labels' text."
        )

    def files(self) -> list[Path]:
        given = super().files() if self.argument else []
        pocketsphinx = import_optional("pocketsphinx", "pocketsphinx", "This model")
        return given + files_under(Path(pocketsphinx.get_model_path("en-us")))  # its stand-ins

    def load(self) -> None:
        pocketsphinx = import_optional("pocketsphinx", "pocketsphinx", "This model")
        files = _model_files(Path(self.argument)) if self.argument else {}
        with tempfile.TemporaryDirectory() as scratch:
            log = Path(scratch, "log")
            paths = {name: str(_unpacked(path, Path(scratch))) for name, path in files.items()}
            try:
                self._decoder = pocketsphinx.Decoder(loglevel="ERROR", logfn=str(log), **paths)
            except RuntimeError:
                reason = " ".join(log.read_text(errors="replace").split())[-300:]
                raise RobustError(f"{reason}. Check its files.") from None
            config = self._decoder.config
            unusable = self._check_dictionary(Path(config["dict"])) if files else 0
        self._rate = int(config["samprate"])
        parts = ["on cpu", f"beam {config['beam']:g}", f"language weight {config['lw']:g}"]
        parts += [f"{name} {path.name}" for name, path in files.items()]
        if unusable:
            parts.append(f"without {unusable} words whose phones it lacks")
        self.settings = ", ".join(parts)

    def _check_dictionary(self, path: Path) -> int:
        """PocketSphinx passes over words that it cannot say. Return their number, unless it is most."""
        lines = (line.split() for line in path.read_text("utf-8", "replace").splitlines())
        words = {line[0] for line in lines if line and not line[0].startswith(("##", ";;"))}
        known = {word for word in words if self._decoder.lookup_word(word)}
        require(
            len(known) > len(words) / 2,
            f"its acoustic model lacks the phones of most words in the dictionary {path.name}. "
            "Remove any stress marks, or give the dictionary of that acoustic model.",
        )
        model = self._decoder.config["lm"]
        require(
            not model or not known.isdisjoint(_words_in(Path(model))),
            f"no word of its language model is in the dictionary {path.name}. Give one that has "
            "those words, in the same letter case.",
        )
        return len(words) - len(known)

    def transcribe(self, samples: np.ndarray, sampling_rate: int) -> str:
        decoder, audio = self._decoder, resample(samples[None], sampling_rate, self._rate)[0]
        decoder.reinit_feat()  # or its estimates of noise and mean would carry over
        decoder.start_utt()
        decoder.process_raw(unclipped_int16(audio).tobytes(), full_utt=True)
        decoder.end_utt()
        return hypothesis.hypstr if (hypothesis := decoder.hyp()) else ""


def _model_files(folder: Path) -> dict[str, Path]:
    def find(what: str, *suffixes: str) -> Path | None:
        patterns = (f"*.{suffix}{packing}" for packing in ("", *_UNPACKERS) for suffix in suffixes)
        return only_file(folder, what, *patterns, unless=r"-phone\.")

    means = only_file(folder, "acoustic model", "means", "*/means")
    languages = {
        "lm": find("language model", "lm", "lm.bin", "arpa", "[dD][mM][pP]", "arpa.bin", "arpabo"),
        "jsgf": find("grammar", "gram", "jsgf"),
        "fsg": find("grammar", "fsg"),
    }
    found = {
        "hmm": means and means.parent,
        **next(({name: path} for name, path in languages.items() if path), {}),
        "dict": find("dictionary", "dic", "dict"),
    }
    require(
        any(found.values()),
        f"{folder} holds no PocketSphinx model. Give a folder with an acoustic model, a .lm or "
        ".lm.bin file, or a .dic file.",
    )
    return {name: path for name, path in found.items() if path}


def _words_in(model: Path) -> set[str]:
    """PocketSphinx cannot list them. An ARPA file begins with them, and a binary one ends with them."""
    with model.open("rb") as file:
        head = file.read(MAX_VOCABULARY_BYTES)
        file.seek(max(model.stat().st_size - MAX_VOCABULARY_BYTES, 0))
        tail = file.read()
    if unigrams := re.search(rb"\\1-grams:(\s+[-\d].*?)(\n\\|\Z)", head, re.S):
        words = re.findall(rb"\n\S+[ \t]+([^\s<]\S*)", unigrams[1])
    else:
        words = re.findall(rb"\0([^\0<][^\0]*)(?=\0)", tail)
    return {word.decode("utf-8", "replace") for word in words}


def _unpacked(path: Path, scratch: Path) -> Path:
    """PocketSphinx would unpack only some of its files, and through a shell."""
    if path.suffix not in _UNPACKERS or path.is_dir():
        return path
    with _UNPACKERS[path.suffix](path) as packed, (scratch / path.stem).open("wb") as plain:
        shutil.copyfileobj(packed, plain)
    return scratch / path.stem
