"""Writing the turns of whole calls as a manifest."""

from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass

from lhotse import CutSet
from lhotse.cut import Cut
from lhotse.utils import Seconds
from tqdm import tqdm

from lhotse_robust.corpora.manifests import check_manifest_name, read_cuts, write_cuts
from lhotse_robust.corpora.sources import read_audio_cuts
from lhotse_robust.cuts.turns import find_turns, turns_of
from lhotse_robust.errors import require
from lhotse_robust.files.atomic import PathLike
from lhotse_robust.measuring.utterances import SpeechSource, read_calls


@dataclass(frozen=True)
class Segmentation:
    turns: CutSet
    calls: int
    seconds: Seconds  # of the calls

    def __str__(self) -> str:
        durations = [turn.duration for turn in self.turns]
        return (
            f"Found {len(durations)} turns, {sum(durations) / 60:.1f} minutes in all, in the "
            f"{self.seconds / 60:.1f} minutes of {self.calls} recordings."
        )


def segment(
    calls: SpeechSource, output: PathLike, *, executor: Executor | None = None
) -> Segmentation:
    """Cut whole calls into turns, each channel by itself, and write a manifest that copies no audio.

    Args:
        calls: Cuts, or the path of a manifest, an audio file or a folder of them.
        output: The manifest to write. Each cut has one supervision, with a speaker and no text.
        executor: Spreads the work over processes or machines.

    Returns:
        An object whose `turns` are the cuts. Printing it gives their number and length.
    """
    check_manifest_name(output)
    cuts = read_calls(calls, output, read_audio_cuts)

    def turns() -> Iterator[Cut]:
        found = 0
        for call, spans in tqdm(find_turns(cuts, executor), "Segmenting", len(cuts), unit="call"):
            found += len(spans)
            yield from turns_of(call, spans)
        require(found, "No speech was found in the calls. Listen to one, and check the path.")

    write_cuts(turns(), output)
    return Segmentation(read_cuts(output), len(cuts), sum(cut.duration for cut in cuts))
