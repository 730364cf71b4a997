"""Turning distortion methods into distortions, with the files that they name."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from lhotse import CutSet
from lhotse.cut import Cut

from lhotse_robust.corpora.audio_files import read_recording
from lhotse_robust.corpora.folder import read_audio_cuts
from lhotse_robust.dsp.noise import COLOURS
from lhotse_robust.experiment.cache import fingerprint
from lhotse_robust.experiment.corpus import find_path, fingerprint_cuts
from lhotse_robust.experiment.methods import Method
from lhotse_robust.features.cuts import audio_of
from lhotse_robust.transforms.distortion import Distortion, distort_in_turn
from lhotse_robust.transforms.held_audio import with_audio
from lhotse_robust.transforms.mixdown import recorded_tracks

MAX_RENDERED_SAMPLES = 50_000_000
KEPT_RENDERINGS = 3

_recently_rendered: dict[str, list[Cut]] = {}


@dataclass
class Channel:
    """A chain of distortions. Training hears the first half of each noise, and tests the second."""

    for_training: list[Distortion]
    for_testing: list[Distortion]
    key: str

    @staticmethod
    def build(methods: list[Method], folders: list[Path], first_seed: int = 0) -> "Channel":
        halves: tuple[list[Distortion], ...] = ([], [])
        contents = []
        for position, method in enumerate(methods, first_seed):
            method, recorded = with_files(method.with_defaults(seed=position), folders)
            contents.append(fingerprint_cuts(recorded))
            for index, chain in enumerate(halves):
                options = dict(method.options)
                if isinstance(options.get("noise"), CutSet):
                    options["noise"] = CutSet.from_cuts(_half(cut, index) for cut in recorded)
                chain.append(replace(method, options=options).build())
        return Channel(halves[0], halves[1], fingerprint(methods, contents))

    def apply(self, cuts: list[Cut], *, testing: bool) -> list[Cut]:
        return distort_in_turn(self.for_testing if testing else self.for_training, cuts)


def rendered(key: str, make_cuts: Callable[[], list[Cut]]) -> list[Cut]:
    """The cuts with their distorted audio in memory, kept for this process's next jobs."""
    if key not in _recently_rendered:
        cuts = make_cuts()
        is_plain = not any(
            track.recording.transforms for cut in cuts for track in recorded_tracks(cut)
        )
        if is_plain or sum(cut.num_samples for cut in cuts) > MAX_RENDERED_SAMPLES:
            return cuts
        while len(_recently_rendered) >= KEPT_RENDERINGS:
            del _recently_rendered[next(iter(_recently_rendered))]
        _recently_rendered[key] = [
            with_audio(cut, audio_of(cut), cut.sampling_rate) for cut in cuts
        ]
    return _recently_rendered[key]


def with_files(method: Method, folders: list[Path]) -> tuple[Method, list[Cut]]:
    """Read the noise or impulse response that a method names. Return the new method and the cuts."""
    options, cuts = dict(method.options), []
    if options.get("noise") not in (None, *COLOURS):
        cuts = list(read_audio_cuts(find_path(str(options["noise"]), folders)))
        options["noise"] = CutSet.from_cuts(cuts)
    if options.get("impulse_response"):
        path = find_path(options["impulse_response"], folders)
        cuts = [read_recording(path, path.stem).to_cut()]
        options["impulse_response"] = cuts[0]
    return replace(method, options=options), cuts


def _half(cut: Cut, index: int) -> Cut:
    half = cut.num_samples // 2 / cut.sampling_rate
    return cut.truncate(offset=index * half, duration=half, preserve_id=True)
