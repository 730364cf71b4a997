"""Write a language model of the calls' phrases, and whole calls made of their turns."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import soundfile
from lhotse import CutSet, Recording, SupervisionSegment

import lhotse_robust as lr

RATE = 8000
PAUSE_SECONDS, LONGEST_PAUSE = (1, 8), 60  # each call has one of the longest
HISS = {"silent": 0.0, "hissing": 10 ** (-55 / 20)}  # the speech lies about 35 dB higher
SNR_DB = 20  # of the calls that are noisy throughout


def write_language_model(turns: CutSet) -> None:
    phrases = (re.sub(r"[^\w\s']", "", cut.supervisions[0].text) for cut in turns)
    Path("phrases.txt").write_text("\n".join(phrases) + "\n", "utf-8")
    Path("phrases").mkdir(exist_ok=True)
    options = ["-s", "phrases.txt", "-a", "-c", "lower", "-o", "phrases/calls.lm"]
    subprocess.run([sys.executable, "-m", "pocketsphinx.lm", *options], check=True)


def whole_call(turns: list, path: Path, hiss: float | None, rng: np.random.Generator):
    """Without a `hiss` for the pauses, there is noise throughout. The transcript lies beside the file."""
    pauses = rng.uniform(*PAUSE_SECONDS, len(turns))
    pauses[rng.integers(len(turns))] = LONGEST_PAUSE
    parts, segments = [], []
    for turn, pause in zip(turns, pauses):
        parts.append((hiss or 0) * rng.standard_normal(round(pause * RATE)))
        start, said = sum(map(len, parts)) / RATE, turn.supervisions[0]
        span = turn.id, path.stem, start, turn.duration
        segments.append(SupervisionSegment(*span, text=said.text, speaker=said.speaker))
        parts.append(turn.load_audio()[0])
    audio = np.concatenate(parts)
    if hiss is None:
        level = np.concatenate(parts[1::2]).std() * 10 ** (-SNR_DB / 20)
        audio += level * rng.standard_normal(len(audio))
    soundfile.write(path, audio.clip(-1, 1), RATE)
    path.with_suffix(".txt").write_text(" ".join(segment.text for segment in segments), "utf-8")
    call = Recording.from_file(path.absolute()).to_cut()
    call.supervisions = segments
    return call


if __name__ == "__main__":
    turns = lr.to_cuts(lr.prepare_folder(sys.argv[1])["all"])
    write_language_model(turns)
    for name, hiss in (HISS | {"noisy": None}).items():
        Path(name).mkdir(exist_ok=True)
        rng, calls = np.random.default_rng(0), []
        for caller in sorted(turns.speakers):
            spoken = [cut for cut in turns if cut.supervisions[0].speaker == caller]
            calls.append(whole_call(spoken, Path(name, f"{caller}.flac"), hiss, rng))
        CutSet.from_cuts(calls).to_file(f"{name}.jsonl")
