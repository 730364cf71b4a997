"""The speech on which corrections are fitted, and the other speech on which they are judged."""

from collections import defaultdict
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace

from lhotse import CutSet
from lhotse.cut import Cut
from lhotse.utils import Seconds

from lhotse_robust.cuts.arrays import with_audio
from lhotse_robust.cuts.reading import audio_of
from lhotse_robust.cuts.sampling import sample_lasting, shuffled
from lhotse_robust.cuts.speech_pieces import speech_pieces
from lhotse_robust.cuts.turns import Spans, in_turns, is_long, spans_of_long, without_words
from lhotse_robust.dsp.filters import fit_length
from lhotse_robust.errors import require, warn
from lhotse_robust.measuring.utterances import is_transcribed, transcripts_of
from lhotse_robust.recognition.provenance import labellers_of
from lhotse_robust.recognition.transcripts import speaker_of
from lhotse_robust.scoring.statistics import MIN_SPEAKERS, MIN_UTTERANCES
from lhotse_robust.transforms.applying import resample_cut
from lhotse_robust.transforms.matched_channel import for_pairs, match_channel

HELD_OUT_SHARE, MAX_HELD_OUT_SHARE = 0.25, 0.5
MAX_HELD_OUT_SECONDS = 900
SECOND_OPINION_SECONDS = 300  # enough for the large gain that a simulation must show
OPENING_SECONDS = 5
MIN_HELD_OUT_CUTS = 30  # with fewer, a paired test can hardly show a gain
MAX_FITTING_SECONDS = 3600
TARGET_EXAMPLES = 200
MAX_CUT_SECONDS, WINDOW_SECONDS = 60, 15
MAX_LENGTH_DIFFERENCE: Seconds = 0.05  # codecs pad their last frame

Pairs = list[tuple[Cut, Cut]]  # the clean and the distorted version of each utterance


@dataclass
class Material:
    pairs: list[Pairs]  # one list for each channel
    examples: list[Cut]  # of the audio to be corrected
    held_out: list[list[Cut]]  # distorted, one list for each channel
    held_out_clean: list[Cut]
    transcripts: dict[str, str] | None  # of `held_out`
    description: str
    is_simulated: bool = False  # whether `held_out` only imitates the target
    simulation: "Material | None" = None  # a second opinion, if `held_out` is the target itself
    spans: Spans = field(
        default_factory=dict
    )  # the turns of those of `held_out` that are whole calls

    @property
    def has_learnt_channel(self) -> bool:
        return self.is_simulated or self.simulation is not None


def from_pairs(
    clean: list[Cut], channels: list[list[Cut]], rate: int, executor: Executor | None = None
) -> Material:
    """Each channel is a distorted version of some or all of the clean cuts, with the same ids."""
    by_id = {cut.id: cut for cut in clean}
    for cut in (cut for cuts in channels for cut in cuts):
        require(
            cut.id in by_id and abs(cut.duration - by_id[cut.id].duration) <= MAX_LENGTH_DIFFERENCE,
            f"The distorted cut {cut.id} has no clean cut of the same id and length. Pass the same "
            "speech on both sides, or give unrelated speech as the target.",
        )
    clean, *channels = short_cuts([clean, *channels], executor)
    versions = [{cut.id: resample_cut(cut, rate) for cut in cuts} for cuts in channels]
    paired = [cut for cut in clean if any(cut.id in copies for copies in versions)]
    rest, held_out, how = _hold_out(paired)
    pairs = [
        [_of_one_length(resample_cut(c, rate), copies[c.id]) for c in rest if c.id in copies]
        for copies in versions
    ]
    return Material(
        pairs=[some for some in pairs if some],
        examples=[distorted for some in pairs for _, distorted in some],
        held_out=[[copies[c.id] for c in held_out if c.id in copies] for copies in versions],
        held_out_clean=held_out,
        transcripts=usable_transcripts(held_out),
        description=f"{_counted(held_out)} {how}",
    )


def from_target(
    clean: list[Cut], target: list[Cut], rate: int, executor: Executor | None
) -> Material:
    """Make pairs by sending the clean speech through the channel that matches the target."""
    (clean,) = short_cuts([clean], executor)
    rest, held_out, how = _hold_out([resample_cut(cut, rate) for cut in clean])
    channel = match_channel(rest, target, executor)
    pairs = list(zip(rest, for_pairs(channel)(CutSet(rest))))
    turns = [resample_cut(cut, rate) for cut in speech_pieces(target, TARGET_EXAMPLES, executor)]
    transcribed = list(filter(is_transcribed, target))
    bare = len(target) - len(transcribed)
    note = f" ({bare} of its cuts have no transcript)" if transcribed and bare else ""
    simulation = Material(
        [pairs],
        examples=turns + [cut for _, cut in pairs[: len(turns) or None]],
        held_out=[list(channel(CutSet(held_out)))],
        held_out_clean=held_out,
        transcripts=usable_transcripts(held_out),
        description=f"{_counted(held_out)} {how}, through a simulation of the target{note}",
        is_simulated=True,
    )
    has_calls = any(map(is_long, transcribed))
    if len(transcribed) < (MIN_UTTERANCES if has_calls else min(len(target), MIN_UTTERANCES)):
        return simulation
    least = MIN_SPEAKERS if has_calls else MIN_HELD_OUT_CUTS
    judged = sample_lasting(transcribed, MAX_HELD_OUT_SECONDS, least)
    kind = "model-labelled" if labellers_of(judged) else "transcribed"
    openings = held_out if simulation.transcripts else map(_opening, held_out)
    few = sample_lasting(openings, SECOND_OPINION_SECONDS, MIN_HELD_OUT_CUTS)
    second_opinion = replace(
        simulation,
        held_out=[list(channel(CutSet(few)))],
        held_out_clean=few,
        transcripts=usable_transcripts(few),
    )
    return replace(
        simulation,
        held_out=[judged],
        transcripts=transcripts_of(judged),
        description=f"{len(judged)} {kind} utterances of the target{note}",
        is_simulated=False,
        simulation=second_opinion,
        spans=spans_of_long(judged, executor),
    )


def usable_transcripts(cuts: list[Cut]) -> dict[str, str] | None:
    """If most cuts have none, the model's own output on all of them is the better reference."""
    transcribed = list(filter(is_transcribed, cuts))
    return transcripts_of(transcribed) if 2 * len(transcribed) >= len(cuts) else None


def _counted(cuts: list[Cut]) -> str:
    if (count := len(usable_transcripts(cuts) or cuts)) == len(cuts):
        return f"{count} utterances"
    return f"{count} utterances ({len(cuts) - count} more have no transcript)"


def short_cuts(versions: list[list[Cut]], executor: Executor | None) -> list[list[Cut]]:
    """Cut long recordings into turns, at the same places in each version. They lose their transcripts."""
    durations = {cut.id: cut.duration for cut in versions[0]}
    spans = spans_of_long((c for c in versions[0] if c.duration > MAX_CUT_SECONDS), executor)
    if spans:
        warn(
            f"Clean recordings of over {MAX_CUT_SECONDS} s are used in turns, without transcripts."
        )
    return [in_turns(cuts, spans) if spans else _in_windows(cuts, durations) for cuts in versions]


def _in_windows(cuts: list[Cut], durations: dict[str, Seconds]) -> list[Cut]:
    """This is for long recordings in which the detector finds no voice."""
    short = []
    for cut in cuts:
        if (duration := durations[cut.id]) <= MAX_CUT_SECONDS:
            short.append(cut)
            continue
        warn(f"Recordings of over {MAX_CUT_SECONDS} s are used in windows, without transcripts.")
        for index in range(int(duration // WINDOW_SECONDS)):
            window = cut.truncate(offset=index * WINDOW_SECONDS, duration=WINDOW_SECONDS)
            short.append(window.with_id(f"{cut.id}-{index}").map_supervisions(without_words))
    return short


def _opening(cut: Cut) -> Cut:
    """For the same decoding, a paired test learns more from many short utterances than few long."""
    if cut.duration <= OPENING_SECONDS:
        return cut
    return cut.truncate(duration=OPENING_SECONDS, preserve_id=True).map_supervisions(without_words)


def _hold_out(cuts: list[Cut]) -> tuple[list[Cut], list[Cut], str]:
    """Return the cuts to fit on, those to judge on, and how the two were parted."""
    require(len(cuts) >= 2, "Fitting for a model needs speech to hold out. Give more utterances.")
    by_speaker = defaultdict(list)
    for cut in shuffled(cuts):
        by_speaker[speaker_of(cut)].append(cut)
    rest, held_out = _parted(cuts, list(by_speaker.values()))
    enough = min(MIN_HELD_OUT_CUTS, HELD_OUT_SHARE * len(cuts) / 2)
    how = "of held-out speakers"
    # Too few are held out if one speaker says nearly all.
    if len(held_out) < enough or len(by_speaker) == len(cuts):
        (rest, held_out), how = _parted(cuts, [[c] for c in shuffled(cuts)]), "held out of fitting"
    held_out = sample_lasting(held_out, MAX_HELD_OUT_SECONDS, MIN_HELD_OUT_CUTS)
    return sample_lasting(rest, MAX_FITTING_SECONDS), held_out, how


def _parted(cuts: list[Cut], groups: list[list[Cut]]) -> tuple[list[Cut], list[Cut]]:
    """Hold out whole groups, but none that would leave fitting too little, or outweigh the others."""
    total = _seconds(cuts)
    wanted = min(HELD_OUT_SHARE * total, MAX_HELD_OUT_SECONDS)
    rest: list[Cut] = []
    held_out: list[Cut] = []
    for group in sorted(groups, key=lambda group: _seconds(group) > wanted):
        needs_more = _seconds(held_out) < wanted or len(held_out) < MIN_HELD_OUT_CUTS
        fits = needs_more and _seconds(held_out + group) <= MAX_HELD_OUT_SHARE * total
        (held_out if fits else rest).extend(group)
    return rest, held_out


def _seconds(cuts: list[Cut]) -> Seconds:
    return round(sum(cut.duration for cut in cuts), 6)


def _of_one_length(clean: Cut, distorted: Cut) -> tuple[Cut, Cut]:
    if clean.num_samples == distorted.num_samples:
        return clean, distorted
    audio = fit_length(audio_of(distorted), clean.num_samples)
    return clean, with_audio(clean, audio, clean.sampling_rate)
