"""A condition: the distortions that speech goes through, built from how users write them."""

from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from functools import partial
from pathlib import Path

from lhotse import CutSet
from lhotse.cut import Cut, PaddingCut

from lhotse_robust.corpora.audio_files import read_recording
from lhotse_robust.corpora.kaldi.tables import warn_of_scoring_tables
from lhotse_robust.corpora.manifests import write_cuts
from lhotse_robust.corpora.sources import read_audio_cuts, read_speech
from lhotse_robust.cuts.mixdown import recorded_tracks
from lhotse_robust.cuts.windowed import transforms_of
from lhotse_robust.dsp.noise import COLOURS
from lhotse_robust.errors import RobustError
from lhotse_robust.export.storing import store_audio
from lhotse_robust.files.atomic import protect_inputs
from lhotse_robust.files.fingerprints import fingerprint_files
from lhotse_robust.measuring.methods import Method
from lhotse_robust.parallel import map_in_batches
from lhotse_robust.transforms.distortion import Distortion
from lhotse_robust.transforms.seeds import is_fixed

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
                if not is_fixed(distortion.seed):
                    distortion = replace(distortion, seed=position)
                # It stands for the file's content, which a recipe's cache must follow.
                recordings.append(PaddingCut(fingerprint_files([options["path"]]), 0, 1, 0))
            distortions.append(distortion)
        return Condition(name, distortions, methods, recordings)

    def apply(self, cuts: list[Cut]) -> list[Cut]:
        distorted = CutSet.from_cuts(cuts)
        for distortion in self.distortions:
            distorted = distortion(distorted)
        return list(distorted)


def distort_corpus(
    cuts: Path,
    output: Path,
    methods: list[Method],
    *,
    seed: int,
    part: str | None,
    audio_dir: Path | None,
    executor: Executor | None,
) -> None:
    """Write a manifest that distorts as it is read or, with `audio_dir`, one of distorted files."""
    protect_inputs(output, cuts)
    distorted = read_speech(cuts, part)
    warn_of_scoring_tables(cuts)
    # Counted on from earlier distortions, which would otherwise have made the same draws.
    tracks = [t for t in recorded_tracks(next(iter(distorted))) if t.has_recording]
    for position, method in enumerate(methods, sum(len(transforms_of(t)) for t in tracks)):
        protect_inputs(output, *map(method.options.get, AUDIO_OPTIONS))
        (distortion,) = Condition.build("", [method], [Path.cwd()], seed + position).distortions
        distorted = distortion(distorted)
    if audio_dir:
        distorted = map_in_batches(partial(store_audio, audio_dir), distorted, executor)
    write_cuts(distorted, output)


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
