"""A model that is a program."""

import os
import shlex
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import soundfile

from lhotse_robust.dsp.noise import unclipped_int16
from lhotse_robust.errors import RobustError, require
from lhotse_robust.models.model import Model


class Command(Model):
    """Runs a program, without a shell, with the path of a 16-bit WAV file as its last argument."""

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
        names = [str(program), *(word.rpartition("=")[2] for word in words[1:])]
        paths = [Path(name) for name in filter(os.path.exists, names)]
        # Not the current folder or one above it, in which results are written all the time.
        folders = [p for p in paths if p.is_dir() and not Path.cwd().is_relative_to(p.resolve())]
        inside = [path for folder in folders for path in folder.iterdir()]
        return [path for path in paths + inside if path.is_file()]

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
        return done.stdout.decode()
