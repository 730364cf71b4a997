"""Times lhotse_robust beside its peers, in one run on one thread: `make bench CORPORA=DIR`."""

import argparse
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from itertools import count
from pathlib import Path
from typing import NamedTuple

import floors
import lhotse
import numpy as np
import onnxruntime
import psutil
import soundfile
import soxr
from floors import Floor, Work, reading
from lhotse import CutSet
from lhotse.dataset import (
    Compress,
    CutMix,
    DynamicBucketingSampler,
    K2SpeechRecognitionDataset,
    OnTheFlyFeatures,
    SpecAugment,
)
from spafe.features.rplp import rplp
from tabulate import tabulate

import lhotse_robust as lr
from lhotse_robust.features.layout import mel_space_of
from lhotse_robust.features.live.compiled import OUTPUTS
from lhotse_robust.features.live.restorer import graph_of
from lhotse_robust.hmm.k2_search import why_unusable
from lhotse_robust.methods.detection.selective import Selective
from lhotse_robust.methods.detection.training import fit_detector
from lhotse_robust.parallel import prepare_process

ROUNDS, ROUND_SECONDS, MIN_TURNS = 5, 0.5, 2
EPOCHS = 8


class Row(NamedTuple):
    name: str
    peer: str
    ours: Work
    theirs: Work
    target: float  # the highest ratio of the two times
    floor: Floor | None = None
    turns: int | None = None  # that each side takes in a round, if they must be so many


class An4:
    def __init__(self, corpora: Path, scratch: Path) -> None:
        self.folder, self.calls, self.scratch = corpora / "an4", corpora / "calls", scratch
        self.train, self.test = map(lr.to_cuts, lr.prepare_an4(self.folder).values())

    @cached_property
    def audio(self) -> list[np.ndarray]:
        return [cut.load_audio() for cut in self.test]

    @property
    def reading(self) -> Floor:
        return Floor("reading", reading(self.test))

    def repeated(self, seconds: int) -> lhotse.MonoCut:
        path = self.scratch / f"{seconds}.wav"
        soundfile.write(path, np.resize(np.hstack(self.audio), seconds * 16000), 16000)
        return lhotse.Recording.from_file(path).to_cut()


def channels(an4: An4) -> Iterator[Row]:
    gsm = lr.Gsm("fr", 0.025, seed=0)
    compress = Compress(["gsm"], p=1.0)
    yield Row(
        "`Gsm`, whole chain",
        '`Compress("gsm")`',
        reading(gsm(an4.test)),
        reading(compress(an4.test)),
        0.5,
        an4.reading + floors.resampling(an4.audio) + floors.gsm_codec(an4.audio),
    )
    calls = lr.to_cuts(lr.prepare_folder(an4.calls / "untranscribed")["all"])
    matched = lr.MatchedChannel.fit(an4.train, calls, seed=0)
    narrowing = an4.reading + floors.resampling(an4.audio)
    yield Row(
        "`MatchedChannel`",
        "`Gsm`",
        reading(matched(an4.test)),
        reading(gsm(an4.test)),
        2,
        narrowing,
    )
    down_and_up = an4.test.resample(8000).resample(16000)
    narrow = lr.BandLimit(high_hz=4000)(an4.test)
    yield Row(
        "`BandLimit`",
        "resampling down and up",
        reading(narrow),
        reading(down_and_up),
        1 / 3,
        an4.reading + floors.fft_and_back(an4.audio),
    )
    long, short = (
        gsm(CutSet.from_cuts([an4.repeated(length).truncate(offset=length - 6, duration=5)]))
        for length in (3600, 6)
    )
    yield Row(
        "`Gsm`, 5 s of an hour's file", "5 s of a 6 s file", reading(long), reading(short), 1.1
    )


def packets(an4: An4) -> Iterator[Row]:
    some = an4.test.subset(first=10)
    yield Row(
        "`Voip` with Opus, 10 cuts",
        '`compress("opus", 0.9)`',
        reading(lr.Voip(seed=0)(some)),
        reading(CutSet.from_cuts(cut.compress("opus", 0.9) for cut in some)),
        0.14,
        floors.opus_codec(an4.audio[:10]),
    )


def noises(an4: An4) -> Iterator[Row]:
    noise = CutSet.from_cuts([an4.repeated(20)])
    ours = reading(lr.AddNoise(noise, 10, seed=0)(an4.test))
    mixed = an4.test.mix(noise, snr=10, random_mix_offset=True).to_eager()
    yield Row("`AddNoise`", "Lhotse's `mix`", ours, reading(mixed), 0.8, an4.reading)
    recorded = an4.scratch / "44100.wav"
    soundfile.write(recorded, soxr.resample(noise[0].load_audio()[0], 16000, 44100), 44100)
    noise = (
        CutSet.from_cuts([lhotse.Recording.from_file(recorded).to_cut()]).resample(16000).to_eager()
    )
    ours = reading(lr.AddNoise(noise, 10, seed=0)(an4.test))
    mixed = an4.test.mix(noise, snr=10, random_mix_offset=True).to_eager()
    yield Row(
        "`AddNoise`, noise resampled from 44.1 kHz",
        "Lhotse's `mix`",
        ours,
        reading(mixed),
        0.8,
        an4.reading,
    )


def arrays(an4: An4) -> Iterator[Row]:
    """`apply` beside audiomentations, each drawing its settings anew."""
    try:
        import audiomentations as peer
    except ImportError:
        print("audiomentations is not timed. Run `pip install audiomentations fast-mp3-augment`.")
        return

    def applying(transform: Callable[[np.ndarray, int], np.ndarray]) -> Work:
        return lambda: [transform(audio[0], 16000).shape for audio in an4.audio]

    noise = an4.repeated(20).recording.sources[0].source
    for name, ours, theirs in (
        (
            "`AddNoise.apply`, recorded",
            lr.AddNoise(noise, (5, 20)),
            peer.AddBackgroundNoise(noise, 5, 20, p=1),
        ),
        ("`AddNoise.apply`, white", lr.AddNoise("white", (5, 20)), peer.AddGaussianSNR(5, 20, p=1)),
        (
            "`BandLimit.apply`",
            lr.BandLimit(high_hz=(3000, 7000)),
            peer.LowPassFilter(3000, 7000, p=1),
        ),
        ("`Mp3.apply` at 16 kHz", lr.Mp3((16, 32), 16000), peer.Mp3Compression(16, 32, p=1)),
    ):
        title = f"audiomentations' `{type(theirs).__name__}`"
        yield Row(name, title, applying(ours.apply), applying(theirs), 1)


def loaders(an4: An4) -> Iterator[Row]:
    """As icefall's data module builds them, with features on the fly."""
    musan = CutSet.from_cuts([an4.repeated(10)])

    def epochs(*transforms: Callable[[CutSet], CutSet]) -> Work:
        seeds = count()  # one draw alone may have far more calls than its share
        return lambda: epoch(next(seeds), transforms)

    def epoch(seed: int, transforms: tuple[Callable[[CutSet], CutSet], ...]) -> list[object]:
        lhotse.fix_random_seed(seed)
        dataset = K2SpeechRecognitionDataset(
            cut_transforms=list(transforms),
            input_transforms=[SpecAugment()],
            input_strategy=OnTheFlyFeatures(lhotse.Fbank()),
        )
        sampler = DynamicBucketingSampler(an4.test, max_duration=60, num_buckets=4)
        return [len(dataset[cuts]) for cuts in sampler]

    mix = CutMix(musan, (10, 20), p=0.5, preserve_id=True)
    plain, ours = epochs(mix), epochs(mix, lr.Telephone(p=0.3), lr.Gsm(p=0.3))
    calls = [audio for index, audio in enumerate(an4.audio) if index % 10 < 3]
    floor = Floor("the peer", epochs(mix)) + floors.resampling(2 * calls) + floors.gsm_codec(calls)
    peer = "the same with `CutMix` alone"
    yield Row("a loader with `Telephone` and `Gsm`", peer, ours, plain, 1 / 0.75, floor, EPOCHS)
    ours, floor = epochs(lr.TrainingMix(musan)), Floor("no transform", epochs())
    yield Row("a loader with `TrainingMix`", peer, ours, plain, 1 / 0.7, floor, EPOCHS)


def extracting(an4: An4, extractor: lhotse.FeatureExtractor) -> Work:
    return lambda: [extractor.extract(audio, 16000) for audio in an4.audio]


def features(an4: An4) -> Iterator[Row]:
    fbank, mfcc = (extracting(an4, kind()) for kind in (lhotse.Fbank, lhotse.Mfcc))
    ffts = floors.frame_ffts(an4.audio)
    yield Row("`Fbank`", "Lhotse's `Fbank`", extracting(an4, lr.Fbank()), fbank, 1 / 3, ffts)
    yield Row("`Mfcc`", "Lhotse's `Mfcc`", extracting(an4, lr.Mfcc()), mfcc, 1 / 3, ffts)
    for kind in (lr.LpMfcc, lr.Plp, lr.RastaPlp, lr.SubBandPlp, lr.SnscMfcc):
        yield Row(f"`{kind.__name__}`", "Lhotse's `Mfcc`", extracting(an4, kind()), mfcc, 1, ffts)
    rasta, few = lr.RastaPlp(), an4.audio[:8]
    yield Row(
        "`RastaPlp`, 8 cuts",
        "spafe's `rplp`",
        lambda: [rasta.extract(audio, 16000) for audio in few],
        lambda: [rplp(audio[0], fs=16000) for audio in few],
        1 / 30,
        floors.frame_ffts(few),
    )


def steps(an4: An4) -> Iterator[Row]:
    base, narrow, some = lhotse.Fbank(), lr.BandLimit(300, 3400), an4.train.subset(first=300)
    band = lr.compensate(base, lr.BandCompensator.fit(some, narrow(some), base))
    calls = [cut.load_audio() for cut in narrow(an4.test)]
    plain = Floor("the peer", lambda: [base.extract(audio, 16000) for audio in calls])
    yield Row(
        "Lhotse's `Fbank` with 32 classes",
        "Lhotse's `Fbank`",
        lambda: [band.extract(audio, 16000) for audio in calls],
        plain.work,
        1.25,
        plain + floors.products(calls, (80, 24), (49, 32), (81, 80)),
    )
    jac = lr.compensate(lr.Mfcc(), lr.JacEnhancer.fit(an4.train, lr.Mfcc()))
    noisy = [cut.load_audio() for cut in lr.AddNoise("pink", 10, seed=0)(an4.test)]
    yield Row(
        "`Mfcc` with JAC-0, 256 Gaussians",
        "Lhotse's `Mfcc`",
        lambda: [jac.extract(audio, 16000) for audio in noisy],
        extracting(an4, lhotse.Mfcc()),
        2.5,
        floors.frame_ffts(noisy) + floors.products(noisy, (79, 256), (79, 256), (256, 13)),
    )


def restoring(an4: An4) -> Iterator[Row]:
    some, line = an4.train.subset(first=100), lr.Telephone(seed=0)
    call = np.hstack([cut.load_audio() for cut in line(an4.test)])
    for base in (lr.Fbank(lr.FbankConfig(num_filters=40)), lr.WhisperFbank()):
        steps = {
            "classes": lr.BandCompensator.fit(some, line(some), base),
            "JAC": lr.JacEnhancer.fit(some, base),
            "a network": lr.NeuralCorrector.fit(some, line(some), base, steps=20),
        }
        for name, step in steps.items():
            (seconds,) = times_of(partial(lr.restore, call, 16000, lr.compensate(base, step))).mean(
                0
            )
            speed, filters = call.size / 16000 / seconds, base.config.num_filters
            print(
                f"`restore`, {name}, {filters} filters: {speed:.0f} times real time (at least 100)."
            )
    return iter(())


def live(an4: An4) -> Iterator[Row]:
    """An hour of calls at 8 kHz in packets of 20 ms, through a network and its detector."""
    some, line = an4.train.subset(first=50), lr.Telephone(seed=0)
    base = lr.Fbank(lr.FbankConfig(num_filters=40))
    step = Selective(
        step=lr.NeuralCorrector.fit(some, line(some), base, steps=5).to_dict(),
        strength=1,
        detector=fit_detector(list(some), list(line(some)), base, 0, None),
        space=mel_space_of(base),
    )
    call = np.hstack([c.load_audio()[0] for c in lr.Telephone(seed=0, output_rate=8000)(an4.test)])
    packets = np.resize(call, (3600 * 50, 160))
    restorer = lr.LiveRestorer(extractor := lr.compensate(base, step), 8000, 16000)
    graph = graph_of(extractor, 8000, 16000)
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    session = onnxruntime.InferenceSession(graph.content, options)

    def bare(calls: int) -> Callable[[np.ndarray], None]:
        state = [np.zeros((calls, graph.state_size), np.float32)]

        def push(packet: np.ndarray) -> None:
            inputs = {"samples": packet[None].repeat(calls, 0), "state": state[0]}
            state[:] = session.run(OUTPUTS[:2], inputs)[1:]

        return push

    for name, push, calls, minutes in (
        ("`LiveRestorer`", restorer.push, 1, 60),
        ("ONNX Runtime, a call at a time", bare(1), 1, 10),
        ("ONNX Runtime, ten calls at a time", bare(10), 10, 2),
    ):
        seconds, sizes = np.ones((minutes, 3000)), []
        for minute, times in enumerate(seconds):
            for index, packet in enumerate(packets[minute * 3000 :][:3000]):
                start = time.perf_counter()
                push(packet)
                times[index] = time.perf_counter() - start
            sizes.append(psutil.Process().memory_info().rss / 2**20)
        print(
            f"{name}: {calls * 0.02 / seconds.mean():.0f} calls a core. The slowest 1% of packets take over "
            f"{1000 * np.percentile(seconds, 99):.2f} ms. In {minutes} minutes of audio, memory "
            f"grows by {sizes[-1] - sizes[0]:.1f} MB."
        )
    return iter(())


def search(an4: An4) -> Iterator[Row]:
    start = time.perf_counter()
    etc, extractor = an4.folder / "etc", lr.compensate(lr.Mfcc(), lr.Deltas())
    asr = lr.Recognizer.train(an4.train, extractor, etc / "an4.dic", grammar=etc / "an4.lm")
    print(
        f"Monophone training, features included: {time.perf_counter() - start:.1f} s (at most 40)."
    )
    if why_unusable():
        print(f"The search is not timed: {why_unusable()}.")
        return
    scores = [asr.mixtures.score(extractor.extract(audio, 16000)) for audio in an4.audio[:32]]
    searches = [partial(asr._search(engine).best_paths, scores) for engine in ("builtin", "k2")]
    ours, theirs = ([path.words for path in find()] for find in searches)
    if ours != theirs:
        sys.exit("The engines disagree.")
    yield Row(
        "built-in search, 32 cuts",
        "k2",
        searches[0],
        searches[1],
        0.1,
        Floor("a pass over the scores", lambda: [own.max() for own in scores]),
    )


def start_up(an4: An4) -> Iterator[Row]:
    def running(code: str) -> Work:
        return partial(subprocess.run, [sys.executable, "-c", code], check=True)

    lhotse_alone = running("import lhotse")
    yield Row(
        "importing us",
        "importing Lhotse",
        running("import lhotse_robust"),
        lhotse_alone,
        1.15,
    )


GROUPS = {
    group.__name__: group
    for group in (
        channels,
        packets,
        noises,
        arrays,
        loaders,
        features,
        steps,
        restoring,
        live,
        search,
        start_up,
    )
}


def times_of(*works: Work, turns: int | None = None) -> np.ndarray:
    """Return seconds, shaped (rounds, works). They take turns, so a busy moment hurts all alike."""

    def turn(repeats: np.ndarray) -> np.ndarray:
        moments = [time.perf_counter()]
        for work, times in zip(works, repeats):
            for _ in range(times):
                work()
            moments.append(time.perf_counter())
        return np.diff(moments) / repeats

    repeats = np.ones(len(works), int)
    turn(repeats)  # warms up
    seconds = turn(repeats)
    if not turns:
        # Quick work beside slow work is repeated, or one hiccup would decide its time.
        repeats = np.maximum(min(seconds.max(), ROUND_SECONDS) // seconds, 1).astype(int)
        turns = max(int(np.ceil(len(works) * ROUND_SECONDS / (repeats @ seconds))), MIN_TURNS)
    return np.array([np.mean([turn(repeats) for _ in range(turns)], axis=0) for _ in range(ROUNDS)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpora", type=Path, help="the folder that holds an4/ and calls/")
    parser.add_argument("--only", choices=GROUPS, action="append")
    arguments = parser.parse_args()
    prepare_process()
    warnings.simplefilter("ignore")
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        an4 = An4(arguments.corpora, Path(scratch))
        for group in arguments.only or GROUPS:
            for row in GROUPS[group](an4):
                extra = [row.floor.work] if row.floor else []
                times = times_of(row.ours, row.theirs, *extra, turns=row.turns)
                own, other, *least = np.median(times, axis=0)
                ratio = np.median(times[:, 0] / times[:, 1])
                floor = (row.floor.name, *least) if row.floor else ()
                verdict = "met" if ratio <= row.target else "MISSED"
                verdict += ", BELOW ITS FLOOR" * any(own < seconds for seconds in least)
                rows.append([row.name, own, row.peer, other, ratio, row.target, verdict, *floor])
    titles = ["ours", "seconds", "peer", "seconds", "ratio", "at most", "", "floor", "seconds"]
    print(tabulate(rows, titles, "github", floatfmt=".3g"))


if __name__ == "__main__":
    main()
