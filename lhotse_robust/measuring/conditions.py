"""A condition: the distortions that speech goes through, built from how users write them."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from pathlib import Path

from lhotse import CutSet
from lhotse.cut import Cut, PaddingCut

from lhotse_robust.corpora.audio_files import read_recording
from lhotse_robust.corpora.sources import read_audio_cuts
from lhotse_robust.dsp.noise import COLOURS
from lhotse_robust.errors import RobustError
from lhotse_robust.files.fingerprints import fingerprint_files
from lhotse_robust.measuring.methods import Method
from lhotse_robust.transforms.distortion import Distortion, distort_in_turn

_SIDES = ("clean", "target")
AUDIO_OPTIONS = ("noise", "impulse_response", "path", *_SIDES)  # those that may name files


@dataclass(frozen=True)
class Point:
    """Where a condition lies on one of the report's curves."""

    axis: str
    value: float
    series: str = ""


@dataclass(frozen=True)
class Condition:
    name: str
    distortions: list[Distortion]
    methods: list[Method] = field(default_factory=list)  # empty if they were given as objects
    recordings: list[Cut] = field(default_factory=list)  # the audio that those name
    point: Point | None = None

    @staticmethod
    def build(
        name: str,
        methods: list[Method],
        folders: list[Path],
        first_seed: int = 0,
        part_of_noise: Callable[[Cut], Cut] = lambda cut: cut,
    ) -> "Condition":
        """Read the files that the methods name, which are looked up in the `folders`."""
        distortions, recordings = [], []
        for position, method in enumerate(methods, first_seed):
            options = dict(method.with_defaults(seed=position).options)
            if options.get("noise") not in (None, *COLOURS):
                noises = read_audio_cuts(find_path(str(options["noise"]), folders))
                options["noise"] = CutSet.from_cuts(map(part_of_noise, noises))
                recordings += noises
            if options.get("impulse_response"):
                path = find_path(options["impulse_response"], folders)
                options["impulse_response"] = read_recording(path, path.stem).to_cut()
                recordings.append(options["impulse_response"])
            for side in filter(options.get, _SIDES):
                options[side] = read_audio_cuts(find_path(options[side], folders))
                recordings += options[side]
            if "path" in options:  # of a saved distortion
                options["path"] = find_path(str(options["path"]), folders)
            distortion = replace(method, options=options).build()
            if "path" in options:
                if distortion.seed is None:
                    distortion = replace(distortion, seed=position)
                # It stands for the file's content, which a recipe's cache must follow.
                recordings.append(PaddingCut(fingerprint_files([options["path"]]), 0, 1, 0))
            distortions.append(distortion)
        return Condition(name, distortions, methods, recordings)

    def apply(self, cuts: list[Cut]) -> list[Cut]:
        return distort_in_turn(self.distortions, cuts)


def find_path(name: str, folders: list[Path]) -> Path:
    for folder in folders:
        if (folder / name).exists():
            return folder / name
    raise RobustError(
        f"{name} is in none of {', '.join(map(str, folders))}. Check the name, and --corpora."
    )


def select(names: Iterable[str], patterns: list[str]) -> list[str]:
    """The names that match, in the patterns' order. `*` and `?` are wildcards."""
    matching = (n for p in patterns for n in names if n == p or fnmatchcase(n, p))
    return list(dict.fromkeys(matching))
