"""AN4 with the ways to augment it, and the versions of its test set."""

import io
import random
import re
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import av
import numpy as np
import scipy.signal
from lhotse import CutSet, Recording
from lhotse.augmentation import AudioTransform
from lhotse.cut import Cut, MixedCut
from lhotse.dataset import CutMix, PerturbVolume
from lhotse.utils import fastcopy

import lhotse_robust as lr
from lhotse_robust.measuring.utterances import read_utterances
from lhotse_robust.transforms.training_mix import NOISY_SHARE, SNR_DB

RATE = 16000
HELD_OUT_EVERY = 5  # speakers


def speech(corpora: Path, held_out: bool) -> tuple[CutSet, CutSet]:
    """Return the cuts to train on, and those of the test set or of some training speakers."""
    training, testing = map(lr.to_cuts, lr.prepare_an4(corpora / "an4").values())
    if not held_out:
        return training, testing
    speakers = sorted(training.speakers)[::HELD_OUT_EVERY]
    testing = training.filter(lambda cut: cut.supervisions[0].speaker in speakers).to_eager()
    return training.filter(lambda cut: cut.id not in testing).to_eager(), testing


def noises(corpora: Path, half: int) -> CutSet:
    """Training hears the first half of each noise, and the test the second."""
    cuts = lr.to_cuts(lr.prepare_noisex(corpora / "noisex")["noise"])
    return CutSet.from_cuts(
        cut.truncate(offset=half * (cut.duration // 2), duration=cut.duration // 2)
        for cut in cuts.subset(cut_ids=["babble", "factory1", "pink"])
    )


def real_calls(corpora: Path, training: CutSet) -> CutSet:
    """Return the transcribed turns of real callers that have only words of the training text."""
    known = {word for cut in training for word in cut.supervisions[0].text.split()}
    turns = []
    for cut in read_utterances(corpora / "calls/dev"):
        (segment,) = cut.supervisions
        segment.text = re.sub(r"[^\w\s']", "", segment.text).upper()
        if known.issuperset(segment.text.split()):
            turns.append(cut.resample(RATE))
    return CutSet.from_cuts(turns)


def augmentations(system: str, corpora: Path, training: CutSet, seed: int, share: float) -> list:
    """All have the same volume changes, noises, SNRs and share of calls."""
    noise = noises(corpora, half=0)
    volume = PerturbVolume(p=0.5, randgen=random.Random(seed))
    mix = CutMix(
        noise.resample(RATE),
        snr=SNR_DB,
        p=NOISY_SHARE,
        pad_to_longest=False,
        random_mix_offset=True,
        seed=seed,
    )
    if system == "matched":  # to other callers than those of the test
        calls = read_utterances(corpora / "calls/untranscribed")
        channel = lr.MatchedChannel.fit(training, calls, p=share)
        return [volume, lr.AddNoise(noise, SNR_DB, p=NOISY_SHARE), channel]
    return {
        "clean": [],
        "lhotse": [volume, mix, lambda cuts: cuts.map(partial(lhotse_channel, share))],
        "ours": [volume, lr.TrainingMix(noise, share)],
    }[system]


def lhotse_channel(share: float, cut: Cut) -> Cut:
    """Lhotse's nearest to our telephone, GSM and Opus channels, in equal shares."""
    if random.random() >= share:
        return cut
    codec = random.choice(["mulaw", "gsm", "opus"])
    return narrowband(cut) if codec == "mulaw" else cut.compress(codec, random.uniform(0.93, 0.99))


def narrowband(cut: Cut) -> Cut:
    """As `cut.narrowband("mulaw")`, which needs torchaudio."""
    if isinstance(cut, MixedCut):
        return fastcopy(cut, transforms=[MuLawNarrowband()])
    transforms = [*(cut.recording.transforms or []), MuLawNarrowband()]
    return fastcopy(cut, recording=fastcopy(cut.recording, transforms=transforms))


@dataclass
class MuLawNarrowband(AudioTransform):
    """Down to 8 kHz with torchaudio's default filter, through 256 mu-law levels, and up again."""

    def __call__(self, samples: np.ndarray, sampling_rate: int) -> np.ndarray:
        time = np.arange(-12, 13) * 0.99 / 2
        taps = 0.99 / 2 * np.sinc(time) * np.cos(np.pi * time / 12) ** 2
        narrow = scipy.signal.resample_poly(samples, 1, 2, axis=1, window=taps)
        compressed = np.sign(narrow) * np.log1p(255 * np.abs(narrow)) / np.log(256)
        levels = np.floor((compressed + 1) / 2 * 255 + 0.5) / 255 * 2 - 1
        expanded = np.sign(levels) * np.expm1(np.abs(levels) * np.log(256)) / 255
        wide = scipy.signal.resample_poly(expanded, 2, 1, axis=1, window=taps)
        return wide[:, : samples.shape[1]].astype(np.float32)

    def reverse_timestamps(
        self, offset: float, duration: float | None, sampling_rate: int | None
    ) -> tuple[float, float | None]:
        return offset, duration


def test_sets(cuts: CutSet, noise: CutSet) -> dict[str, CutSet]:
    return {
        "clean": cuts,
        "noisy": lr.AddNoise(noise, snr_db=10, seed=0)(cuts),
        "telephone": lr.Telephone(seed=0)(cuts),
        "GSM": lr.Gsm(ber=0.025, seed=0)(cuts),
        "G.723.1": cuts.map(through_g723).to_eager(),
    }


def through_g723(cut: Cut) -> Cut:
    """A channel that neither side simulates: FFmpeg's G.723.1 codec and its resampler."""
    frame = av.AudioFrame.from_ndarray(cut.load_audio(), "flt", "mono")
    frame.sample_rate, coded, decoded = RATE, io.BytesIO(), io.BytesIO()
    with av.open(coded, "w", format="g723_1") as file:
        stream = file.add_stream("g723_1", rate=8000, layout="mono", bit_rate=6300)
        file.mux([*stream.encode(frame), *stream.encode(None)])
    coded.seek(0)
    with av.open(coded, format="g723_1") as source, av.open(decoded, "w", format="wav") as file:
        stream = file.add_stream("pcm_s16le", rate=RATE, layout="mono")
        for part in [*source.decode(audio=0), None]:
            file.mux(stream.encode(part))
    recording = Recording.from_bytes(decoded.getvalue(), cut.recording_id)
    return fastcopy(cut, recording=recording, start=0.0)
