"""A model that is a program."""

import codecs
import glob
import os
import re
import shlex
import shutil
import subprocess
import tempfile
from itertools import chain, filterfalse, pairwise
from pathlib import Path

import numpy as np
import soundfile

from lhotse_robust.dsp.noise import unclipped_int16
from lhotse_robust.errors import RobustError, require
from lhotse_robust.models.folders import files_under
from lhotse_robust.models.imports import SCRIPTS, SHELL_WORD, module_files, script_files
from lhotse_robust.models.model import Model


class Command(Model):
    """Runs a program, without a shell, with the path of a 16-bit WAV file as its last argument."""

    may_be_hosted = True

    @property
    def short_name(self) -> str:
        return " ".join(Path(word).name for word in shlex.split(self.argument)[:2])

    def files(self) -> list[Path]:
        try:
            words = shlex.split(self.argument)
        except ValueError as error:
            raise RobustError(
                f"{self.name} cannot be split ({error}). Correct its quotes."
            ) from None
        program = words and shutil.which(words[0])
        require(
            program, f"{self.name} does not begin with a program that can be run. Check its path."
        )
        paths = [Path(str(program)), *(path for word in words[1:] for path in _paths_in(word))]
        for flag, name in pairwise(words):
            if flag == "-m":
                paths += module_files(f"{name}.__main__", [Path.cwd()])
        found = (script_files(p) if p.suffix in SCRIPTS else files_under(p) for p in paths)
        return list(dict.fromkeys(chain.from_iterable(found)))

    def transcribe(self, samples: np.ndarray, sampling_rate: int) -> str:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "speech.wav")
            soundfile.write(path, unclipped_int16(samples), sampling_rate)
            done = subprocess.run(
                [*shlex.split(self.argument), path], stdin=subprocess.DEVNULL, capture_output=True
            )
        last_words = done.stderr.decode(errors="replace").strip().split("\n")[-1]
        require(
            not done.returncode, f"the command ended with status {done.returncode}: {last_words}"
        )
        is_wide = done.stdout.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        return done.stdout.decode("utf-16" if is_wide else "utf-8", "replace")


def _paths_in(word: str) -> list[Path]:
    """Paths also stand inside arguments, as in `--lm=a,b`, `ark:a`, `-ma` and `sh -c 'run a'`."""
    pieces = {piece for piece in SHELL_WORD.findall(word) if piece.strip("./")}
    names = {word, word.rpartition("=")[2], *pieces, *re.findall(r"^-\w(\w.+|/.+)", word)} - {""}
    for name in filterfalse(os.path.exists, pieces):  # a checkpoint's stem, or a shell's pattern
        names.update(glob.glob(name if "*" in name else f"{glob.escape(name)}.*"))  # noqa: PTH207
    return [Path(name) for name in sorted(filter(os.path.exists, map(os.path.expanduser, names)))]
