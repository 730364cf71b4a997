"""Write the noises and the Asterisk prompts that run.sh uses."""

import argparse
import gzip
import zlib
from pathlib import Path

import av
import numpy as np
import soundfile

NOISES = {"babble": "babble", "factory": "factory1", "white": "white"}
PROMPTS = Path("/usr/share/asterisk/sounds/en")
PROMPT_TEXTS = Path("/usr/share/doc/asterisk-core-sounds-en/core-sounds-en.txt.gz")
TEST_EVERY, MAX_PROMPT_SECONDS = 3, 15


def halve_noises(noisex: Path, out: Path) -> None:
    """Fitting hears the first half of each recording, and the test the second."""
    for name, file in NOISES.items():
        audio, rate = soundfile.read(noisex / f"{file}.wav")
        for part, half in zip(("train", "test"), np.array_split(audio, 2)):
            (out / part).mkdir(parents=True, exist_ok=True)
            soundfile.write(out / part / f"{name}.wav", half, rate)


def convert_prompts(out: Path) -> None:
    """Write the wideband (G.722) and the GSM version of each spoken prompt, with its text."""
    for line in gzip.decompress(PROMPT_TEXTS.read_bytes()).decode().splitlines():
        name, _, text = line.partition(": ")
        if not text or text[0] in "[(<" or not (PROMPTS / f"{name}.gsm").exists():
            continue
        versions = {"wideband": decode(name, "g722"), "gsm": decode(name, "gsm")}
        if len(versions["gsm"][0]) > MAX_PROMPT_SECONDS * 8000:
            continue
        part = "train" if zlib.crc32(name.encode()) % TEST_EVERY else "test"
        for version, (audio, rate) in versions.items():
            path = out / f"{part}-{version}" / f"{name.replace('/', '-')}.wav"
            path.parent.mkdir(parents=True, exist_ok=True)
            soundfile.write(path, audio, rate)
            path.with_suffix(".txt").write_text(text, "utf-8")


def decode(name: str, codec: str) -> tuple[np.ndarray, int]:
    with av.open(str(PROMPTS / f"{name}.{codec}"), format=codec) as file:
        frames = list(file.decode(audio=0))
    return np.concatenate([frame.to_ndarray()[0] for frame in frames]), frames[0].sample_rate


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpora", type=Path)
    parser.add_argument("out", type=Path)
    arguments = parser.parse_args()
    halve_noises(arguments.corpora / "noisex", arguments.out / "noise")
    if PROMPT_TEXTS.exists():
        convert_prompts(arguments.out / "asterisk")
    else:
        print("The Asterisk prompts are not installed, so their tasks cannot run.")
