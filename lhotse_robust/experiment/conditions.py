"""Turning distortion methods into distortions, with the files that they name."""

from dataclasses import dataclass, replace
from pathlib import Path

from lhotse import CutSet
from lhotse.cut import Cut

from lhotse_robust.corpora.audio_files import find_files, read_recording
from lhotse_robust.corpora.manifests import read_cuts
from lhotse_robust.dsp.noise import COLOURS
from lhotse_robust.errors import require
from lhotse_robust.experiment.cache import fingerprint
from lhotse_robust.experiment.corpus import find_path, fingerprint_cuts
from lhotse_robust.experiment.methods import Method
from lhotse_robust.transforms.distortion import Distortion


@dataclass
class Channel:
    """A chain of distortions. Training hears the first half of each noise, and tests the second."""

    for_training: list[Distortion]
    for_testing: list[Distortion]
    key: str

    @staticmethod
    def build(methods: list[Method], folders: list[Path]) -> "Channel":
        halves: tuple[list[Distortion], ...] = ([], [])
        contents = []
        for position, method in enumerate(methods):
            method = method.with_defaults(seed=position)
            noise = recorded_noise(method, folders)
            contents.append(fingerprint_cuts(noise))
            for index, chain in enumerate(halves):
                half = CutSet.from_cuts(_half(cut, index) for cut in noise)
                chain.append(with_noise(method, half).build())
        return Channel(halves[0], halves[1], fingerprint(methods, contents))

    def apply(self, cuts: list[Cut], *, testing: bool) -> list[Cut]:
        distorted = CutSet.from_cuts(cuts)
        for distortion in self.for_testing if testing else self.for_training:
            distorted = distortion(distorted)
        return list(distorted)


def recorded_noise(method: Method, folders: list[Path]) -> list[Cut]:
    """The cuts of a `noise` option that names an audio file, a folder or a manifest."""
    name = method.options.get("noise")
    if name is None or name in COLOURS:
        return []
    path = find_path(name, folders)
    if path.name.endswith((".jsonl", ".jsonl.gz", ".json")):
        return list(read_cuts(path))
    files = find_files(path) if path.is_dir() else [path]
    require(files, f"{path} holds no audio. Name a noise file, or a folder of them.")
    return [read_recording(file, file.stem).to_cut() for file in files]


def with_noise(method: Method, noise: CutSet) -> Method:
    return replace(method, options={**method.options, "noise": noise}) if len(noise) else method


def _half(cut: Cut, index: int) -> Cut:
    half = cut.num_samples // 2 / cut.sampling_rate
    return cut.truncate(offset=index * half, duration=half, preserve_id=True)
