"""A channel that is learnt from the user's own recordings."""

from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import scipy
from lhotse.cut import Cut

from lhotse_robust.channel.call import Call
from lhotse_robust.channel.description import describe, describe_skipped
from lhotse_robust.channel.handset import SILENT_DB
from lhotse_robust.channel.matching import (
    TRIALS,
    Observation,
    loudest_part,
    match_calls,
    with_common_response,
    with_speech,
)
from lhotse_robust.channel.speech_activity import Sound
from lhotse_robust.cuts.endless import finite
from lhotse_robust.cuts.reading import audio_at, sample_pieces
from lhotse_robust.cuts.speech_pieces import FoundSpeech, find_speech
from lhotse_robust.dsp.filters import resample
from lhotse_robust.dsp.randomness import draw_seed
from lhotse_robust.dsp.stft import HOP_SECONDS, spectra_of
from lhotse_robust.errors import require
from lhotse_robust.files.atomic import PathLike
from lhotse_robust.files.ffmpeg import MAX_RATE
from lhotse_robust.files.storage import Stored
from lhotse_robust.parallel import map_in_batches
from lhotse_robust.transforms.blocks import Block, Settings
from lhotse_robust.transforms.distortion import Distortion, Utterance
from lhotse_robust.transforms.levelled import Levelled, LevelsDb, render_channels
from lhotse_robust.transforms.seeds import Seed, storable

MAX_CALLS = 500
MIN_SPEECH_SECONDS = 5  # of loud frames, which are about a third of ordinary talk
MIN_SPEECH_SHARE = 0.05  # beside tones and music, of which about so much may pass for speech


@dataclass
class MatchedChannel(Distortion, Levelled, Stored):
    """Make clean speech sound like your own calls. Make one with `fit`, and print it to see them.

    Call it on a `CutSet`, or `apply` it. Each cut draws one of the calls: its level, frequency
    response, steady noise, gating and clipping. The audio keeps its shape and its timing. Neither
    the channel nor the manifests that it writes hold any of the callers' audio. `save` writes it to
    a file, and `load` reads it again.

    Example:
        >>> channel = lr.MatchedChannel.fit(cuts, lr.Telephone(seed=0)(test_cuts), seed=0)
        >>> channel(cuts)[0].load_audio().shape == cuts[0].load_audio().shape
        True
    """

    _calls: list[Call] = field(repr=False)
    _rate: int
    _summary: str
    _leaves_images: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        require(
            self._calls and 1 / HOP_SECONDS <= self._rate <= MAX_RATE,
            "it has no calls, or no valid rate",
        )
        shape = spectra_of(np.zeros(0), self._rate).shape[1:]
        spectra = (s for c in self._calls for s in (c.response_db, c.spill_db, c.noise_db))
        require(all(s.shape == shape for s in spectra), "its spectra do not suit its rate")

    @classmethod
    def fit(
        cls,
        clean: Iterable[Cut],
        target: Iterable[Cut],
        *,
        p: float = 1.0,
        seed: Seed = None,
        output_rate: int | None = None,
        resampling_images: bool = True,
        executor: Executor | None = None,
    ) -> "MatchedChannel":
        """Learn the channel from recordings, without pairs or transcripts.

        Args:
            clean: Cuts of the speech that you will distort, or of speech like it.
            target: Cuts of your calls, as turns or whole, at their own sampling rate. A few minutes
                from many callers are enough, and at most 500 turns are used. Long pauses, ringing,
                keypad tones and hold music are passed over.
            p, seed, output_rate: As in `Telephone`.
            resampling_images: Whether narrowband calls at a higher rate keep the faint mirror image
                above their band that Lhotse's `resample` leaves. A model trained with it copes with
                either resampler. Our commands leave none, so turn it off to imitate their audio.
            executor: Spreads the reading over processes or machines.
        """
        channel = match_channel(clean, target, executor, is_strict=True)
        return replace(
            channel, _leaves_images=resampling_images, p=p, seed=seed, output_rate=output_rate
        )

    @classmethod
    def load(cls, path: PathLike) -> "MatchedChannel":
        """Read a channel that `save` wrote, with its `p`, `seed` and `output_rate`."""
        return super().load(path)  # defined here so that commands and recipes can name it

    def to_dict(self) -> dict[str, Any]:
        """Return the channel as plain JSON values. A generator is stored as no seed."""
        return Stored.to_dict(replace(self, seed=storable(self.seed)))

    def __str__(self) -> str:
        return self._summary

    def _draw(self, utterance: Utterance, rng: np.random.Generator) -> Settings:
        call = self._calls[rng.integers(len(self._calls))]
        rounded = {
            name: None if value is None else np.round(np.float64(value), 2).tolist()
            for name, value in vars(call).items()
        }
        seed = draw_seed(rng)
        return rounded | {"rate": self._rate, "seed": seed, "leaves_images": self._leaves_images}

    @staticmethod
    def _resample_output(
        samples: np.ndarray, rate: int, output_rate: int, settings: Settings
    ) -> np.ndarray:
        if settings["leaves_images"] and output_rate > rate and samples.size:
            return scipy.signal.resample_poly(samples, output_rate, rate, axis=1)
        return resample(samples, rate, output_rate)

    @staticmethod
    def _render(
        block: Block,
        *,
        seed: int,
        levels_db: LevelsDb | None = None,
        rate: int,
        gain_db: float,
        response_db: Any,
        spill_db: Any,
        noise_db: Any,
        hold: float,
        gate_db: float | None = None,
        comfort_db: float | None = None,
        clip_db: float | None = None,
        leaves_images: bool = False,
    ) -> np.ndarray:
        call = Call(gain_db, response_db, spill_db, noise_db, gate_db, hold, comfort_db, clip_db)
        return render_channels(
            block, seed, levels_db, lambda audio, levels, rng: call.send(audio, rate, rng, levels)
        )


def match_channel(
    clean: Iterable[Cut], target: Iterable[Cut], executor: Executor | None, is_strict: bool = False
) -> MatchedChannel:
    """Return a seeded channel. A step is fitted on any target that is not silent, so is not strict."""
    clean, target = finite(clean, "clean cuts"), finite(target, "target cuts")
    sources, speech = sample_pieces(clean, TRIALS), find_speech(target, MAX_CALLS, executor)
    if is_strict:
        _require_more_than_music(speech)
    pieces = speech.pieces or sample_pieces(speech.searched, MAX_CALLS)
    skipped = speech.skipped if speech.pieces else {}
    require(sources and pieces, f"There are no {'target' if sources else 'clean'} cuts. Pass some.")
    rate = min(max(cut.sampling_rate for cut in side) for side in (sources, pieces))
    observations = list(filter(None, map_in_batches(partial(_observed, rate), pieces, executor)))
    is_audible = any(found.level_db > SILENT_DB or not is_strict for found in observations)
    require(
        is_audible, f"The target is silent, as in cut {pieces[0].id}. Give recordings of speech."
    )
    spoken = with_speech(observations)
    if is_strict:
        _require_enough(spoken, describe_skipped(skipped))
    observations = spoken or observations
    clean_audio = map_in_batches(partial(audio_at, rate), sources, executor)
    parts = (loudest_part(samples, rate) for samples in clean_audio)
    audio = [part for part in parts if Observation.of(part, rate)]
    require(audio, f"The clean speech is silent, as in cut {sources[0].id}. Give other cuts.")
    calls = match_calls(audio, observations, rate)
    summary = describe(calls, observations, rate, len(pieces) - len(observations), skipped)
    return MatchedChannel(calls, rate, summary, seed=0)


def for_pairs(channel: MatchedChannel) -> MatchedChannel:
    """Return the channel to fit a correction on: its calls share one frequency response and level.

    A frame does not show which call it is from. Asked to undo each call's response, a correction
    flattens the differences between speech sounds too.
    """
    return replace(channel, _calls=with_common_response(channel._calls))


def _require_more_than_music(speech: FoundSpeech) -> None:
    seconds = speech.skipped[Sound.TONE] + speech.skipped[Sound.MUSIC]
    require(
        sum(piece.duration for piece in speech.pieces) >= MIN_SPEECH_SHARE * seconds,
        f"The target holds tones or music, and next to no speech.{describe_skipped(speech.skipped)} "
        "Give recordings of speech.",
    )


def _require_enough(spoken: list[Observation], note: str) -> None:
    require(spoken, "The target holds only steady noise. Give recordings of speech.")
    seconds = HOP_SECONDS * sum(observation.loud_frames for observation in spoken)
    require(
        seconds >= MIN_SPEECH_SECONDS,
        f"The target has only {seconds:.1f} s of loud speech, which is too little to learn a "
        f"channel from.{note} Give half a minute of calls at least, and better a few minutes.",
    )


def _observed(rate: int, cut: Cut) -> Observation | None:
    return Observation.of(audio_at(rate, cut), rate)
