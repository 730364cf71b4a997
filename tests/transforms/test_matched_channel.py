"""Channels are planted on some speakers, and must be found from others."""

import gzip
import json
import re
from dataclasses import replace

import numpy as np
import pytest
import scipy.ndimage
import scipy.signal
from lhotse import CutSet

import lhotse_robust as lr
from lhotse_robust.experiment.speech import halves
from lhotse_robust.measuring.methods import Method
from lhotse_robust.transforms.matched_channel import for_pairs, match_channel
from tests.support import RATE, decibels, error_rate, noise, snr, tone, write_cut
from tests.transforms.whole_calls import INSTRUMENTS, TONES, music, signalling, whole_call


@pytest.fixture(scope="module")
def sides(train):
    return train.subset(first=40), train.subset(last=40)


def rewritten(folder, cuts, change):
    return [write_cut(folder, cut.id, change(cut.load_audio()[0])) for cut in cuts]


def spectrum(cuts):
    audio = np.concatenate([cut.load_audio()[0] for cut in cuts])
    return 10 * np.log10(scipy.signal.welch(audio, nperseg=64)[1])


def measured(cuts, name):
    return np.array([getattr(cut, name) for cut in lr.inspect_cuts(cuts)])


def test_finds_a_response_a_level_and_a_noise(sides, tmp_path):
    sections, rng = scipy.signal.butter(1, 1000, fs=RATE, output="sos"), np.random.default_rng(0)

    def planted(audio):
        return 3 * scipy.signal.sosfilt(sections, audio) + 3e-3 * rng.normal(size=len(audio))

    clean, others = sides
    heard = lr.MatchedChannel.fit(clean, rewritten(tmp_path, others, planted), seed=0)(clean)
    assert (
        np.abs(spectrum(heard) - spectrum(rewritten(tmp_path, clean, planted)))[1:-1].mean() < 1.5
    )
    pauses = np.concatenate([cut.load_audio()[0, :1200] for cut in heard])
    assert decibels(pauses) == pytest.approx(decibels(3e-3), abs=1.5)


def test_weak_speech_is_not_taken_for_noise_where_the_pauses_are_silent(sides, tmp_path):
    def studio(audio):
        loud = scipy.ndimage.uniform_filter1d(audio**2, 160) > 1e-4
        fading = 10 ** (-np.abs(np.sin(np.arange(len(audio)) / 1500)))
        return audio * np.where(loud, fading, 0.01)

    clean, others = (rewritten(tmp_path, cuts, studio) for cuts in sides)
    heard = lr.MatchedChannel.fit(clean, lr.Mp3(seed=0)(CutSet.from_cuts(others)), seed=0)(
        CutSet.from_cuts(clean)
    )
    before, after = (
        np.concatenate([cut.load_audio()[0] for cut in cuts]) for cuts in (clean, heard)
    )
    envelope = np.sqrt(np.abs(scipy.ndimage.uniform_filter1d(before**2, 320)))
    weak = (envelope > 0.004) & (envelope < 0.01)
    assert decibels(after[weak]) == pytest.approx(decibels(before[weak]), abs=2)
    assert decibels(after) == pytest.approx(decibels(before), abs=1.5)


def test_follows_the_spread_from_call_to_call(sides):
    clean, others = sides
    calls = lr.BandLimit(high_hz=3000, p=0.5, seed=0)(others)
    heard = lr.MatchedChannel.fit(clean, calls, seed=0)(clean)
    bandwidths = measured(heard, "bandwidth_hz")
    assert 0.3 < np.mean(abs(bandwidths - 3000) < 200) < 0.7
    assert 0.3 < np.mean(bandwidths > 7000) < 0.7
    calls = lr.AddNoise(snr_db=(5, 30), seed=0)(others)
    heard = lr.MatchedChannel.fit(clean, calls, seed=0)(clean)
    real, made = (np.percentile(measured(c, "snr_db"), [15, 85]) for c in (calls, heard))
    assert made == pytest.approx(real, abs=4)


def test_adds_no_spread_of_its_own_to_speech_like_the_clean(sides):
    clean, others = sides
    heard = lr.MatchedChannel.fit(clean, others, seed=0)(clean)
    gains = [decibels(b.load_audio()) - decibels(a.load_audio()) for a, b in zip(clean, heard)]
    assert np.abs(gains).max() < 2.5


def test_pairs_have_one_gain_where_the_calls_have_many(sides, tmp_path):
    (clean, others), rng = sides, np.random.default_rng(0)
    calls = rewritten(tmp_path, others, lambda audio: audio * 10 ** rng.uniform(-1, 0))
    channel = lr.MatchedChannel.fit(clean, calls, seed=0)
    spread, common = (
        np.std(
            [decibels(b.load_audio()) - decibels(a.load_audio()) for a, b in zip(clean, own(clean))]
        )
        for own in (channel, for_pairs(channel))
    )
    assert spread == pytest.approx(20 / np.sqrt(12), rel=0.25)
    assert common < 1


def test_finds_a_gate_and_says_so(sides):
    clean, others = sides
    handset = lr.Handset(gate_db=-20, hold=0.1, seed=0)
    channel = lr.MatchedChannel.fit(
        clean, lr.BandLimit(300, 3400)(handset(others.pad(duration=3))), seed=0
    )
    said = [float(n) for n in re.findall(r"(?:begins at|ends at|closing) ([\d.]+)", str(channel))]
    assert said == pytest.approx([300, 3400, 0.1], rel=0.2)
    real, made = (
        np.mean(np.concatenate([cut.load_audio()[0] == 0 for cut in own(clean)]))
        for own in (handset, channel)
    )
    assert made == pytest.approx(real, rel=0.25)
    assert "No gate" in str(lr.MatchedChannel.fit(clean, others))


def test_narrow_calls_come_out_as_lhotse_would_resample_them(sides):
    clean, others = sides
    channel = lr.MatchedChannel.fit(
        clean, lr.AddNoise(snr_db=20, seed=0, output_rate=8000)(others), seed=0
    )
    narrow = replace(channel, output_rate=8000)(clean)[0].load_audio()
    assert (
        snr(
            scipy.signal.resample_poly(narrow, 2, 1, axis=1)[:, :8000],
            channel(clean)[0].load_audio()[:, :8000],
        )
        > 80
    )


def test_without_resampling_images_it_is_the_channel_of_the_commands(sides):
    clean, others = sides
    calls = lr.AddNoise(snr_db=20, seed=0, output_rate=8000)(others)
    plain = lr.MatchedChannel.fit(clean, calls, seed=0, resampling_images=False)(clean)[0]
    assert plain.recording == match_channel(clean, calls, None)(clean)[0].recording
    assert spectrum([plain])[19:].max() < spectrum([plain])[12] - 40


def test_finds_clipping(sides, tmp_path):
    clean, others = sides
    calls = rewritten(tmp_path, others, lambda audio: np.clip(10 * audio, -1, 1))
    heard = lr.MatchedChannel.fit(clean, calls, seed=0)(clean)
    assert measured(heard, "clipped").mean() == pytest.approx(
        measured(calls, "clipped").mean(), rel=0.6
    )


def test_manifests_need_nothing_of_the_calls(sides, tmp_path):
    clean, others = sides
    calls = rewritten(tmp_path, others, lambda audio: audio)
    stored = lr.MatchedChannel.fit(clean, calls, seed=0)(clean)[0]
    for file in tmp_path.iterdir():
        file.unlink()
    assert stored.load_audio().any()
    assert len(json.dumps(stored.recording.to_dict())) < 8000


def test_the_order_of_the_calls_and_one_long_file_make_no_difference(sides, tmp_path):
    clean, others = sides
    calls = list(lr.Telephone(line=1, seed=0)(others))
    first, second = (lr.MatchedChannel.fit(clean, c, seed=0)(clean) for c in (calls, calls[::-1]))
    assert first[0].recording == second[0].recording
    whole = write_cut(tmp_path, "whole", np.hstack([cut.load_audio() for cut in calls]))
    heard = lr.MatchedChannel.fit(clean, [whole], seed=0)(clean)
    assert np.abs(spectrum(heard) - spectrum(first))[2:13].mean() < 1.5


@pytest.mark.parametrize(
    ("audio", "message"),
    [
        (np.zeros(30 * RATE), "silent, as in cut call"),
        (np.full(30 * RATE, 0.01), "silent, as in cut call"),
        (noise(30, level=2e-5), "silent, as in cut call"),
        (noise(30), "steady noise"),
        (tone(425, 30), "30 s of tones"),
        (None, "no target cuts"),
    ],
)
def test_a_target_without_speech_is_refused(train, tmp_path, audio, message):
    target = [] if audio is None else [write_cut(tmp_path, "call", audio)]
    with pytest.raises(lr.RobustError, match=message):
        lr.MatchedChannel.fit(train, target)


@pytest.mark.parametrize("kind", [*TONES, *INSTRUMENTS])
def test_a_target_of_tones_or_music_is_refused(train, tmp_path, kind):
    make, name = (signalling, "tones") if kind in TONES else (music, "music")
    call = write_cut(tmp_path, "call", 0.05 * make(kind, 50, np.random.default_rng(0)), 8000)
    with pytest.raises(lr.RobustError, match=rf"next to no speech.*\d s of {name}"):
        lr.MatchedChannel.fit(train, [call])


def test_whole_calls_teach_what_their_turns_do(sides, tmp_path):
    (clean, others), rng = sides, np.random.default_rng(0)
    turns = list(lr.BandLimit(300, 3400, output_rate=8000)(others))
    audio = [cut.load_audio()[0] for cut in turns]
    calls = [
        write_cut(tmp_path, f"call{n}", whole_call(audio[n::4], rng, 3e-4, 20)[0], 8000)
        for n in range(4)
    ]
    bare, whole = (lr.MatchedChannel.fit(clean, target, seed=0) for target in (turns, calls))
    assert np.abs(spectrum(whole(clean)) - spectrum(bare(clean)))[2:13].mean() < 1
    assert re.search(r"\d+ s of pauses, \d+ s of tones and \d+ s of music.*No gate", str(whole))
    assert "passed over" not in str(bare)


@pytest.fixture(scope="module")
def fitted(sides):
    calls = lr.Handset(seed=0, output_rate=8000)(sides[1])
    return lr.MatchedChannel.fit(sides[0], calls, p=0.7, seed=3, output_rate=12000)


def test_a_loaded_channel_distorts_as_the_saved_one(fitted, unseen, tmp_path):
    fitted.save(tmp_path / "channel.gz")
    loaded = lr.MatchedChannel.load(tmp_path / "channel.gz")
    assert str(loaded) == str(fitted)
    for before, after in zip(fitted(unseen), loaded(unseen)):
        assert before.to_dict() == after.to_dict()
        assert np.array_equal(before.load_audio(), after.load_audio())


@pytest.mark.parametrize("change", [{"_calls": []}, {"_rate": 16000}, {"_rate": 0}, {"p": 2}])
def test_a_damaged_file_is_refused(fitted, tmp_path, change):
    stored = fitted.to_dict()
    stored["fields"] |= change
    (tmp_path / "channel.gz").write_bytes(gzip.compress(json.dumps(stored).encode()))
    with pytest.raises(lr.RobustError, match=r"channel\.gz: This MatchedChannel is damaged"):
        lr.MatchedChannel.load(tmp_path / "channel.gz")


def test_a_file_of_another_kind_is_refused(tmp_path):
    lr.Cmn().save(tmp_path / "step.gz")
    with pytest.raises(lr.RobustError, match="a Cmn, not a MatchedChannel"):
        lr.MatchedChannel.load(tmp_path / "step.gz")


@pytest.mark.parametrize(
    ("seed", "stored"),
    [("trng", "trng"), (np.random.default_rng(), None), (0.5, "0.5"), (np.int8(3), 3)],
)
def test_any_kind_of_seed_is_saved(fitted, tmp_path, seed, stored):
    replace(fitted, seed=seed).save(tmp_path / "channel.gz")
    assert lr.MatchedChannel.load(tmp_path / "channel.gz").seed == stored


def test_commands_and_recipes_take_a_saved_channel(cli, fitted, toy, unseen, tmp_path):
    path, output = tmp_path / "channel.gz", tmp_path / "out.jsonl"
    method, keys = Method("distortion", "MatchedChannel.load", {"path": "channel.gz"}), set()
    for saved_seed, used_seed in ((3, 3), (None, 5)):
        replace(fitted, seed=saved_seed).save(path)
        cli("distort", toy / "test.jsonl", output, f"{method.name}: {{path: {path}}}", "--seed", 5)
        expected = replace(fitted, seed=used_seed)(unseen)
        assert [c.recording_id for c in CutSet.from_file(output)] == [
            c.recording_id for c in expected
        ]
        keys.add(halves([method], [tmp_path])[2])
    assert len(keys) == 2


def test_one_side_of_a_call_teaches_nothing_while_the_other_talks(sides, tmp_path):
    clean, others = sides
    talk = np.hstack([cut.load_audio()[0] for cut in others])[: 30 * RATE]
    hiss = noise(30, level=1e-3) * np.repeat(
        np.random.default_rng(0).uniform(0.7, 1.3, 60), RATE // 2
    )
    call = write_cut(tmp_path, "call", [np.append(talk, hiss), np.append(hiss, talk)], text=None)
    channel = lr.MatchedChannel.fit(clean, [call], seed=0)
    assert int(re.search(r"passed over (\d+) s of pauses", str(channel))[1]) == pytest.approx(
        60, abs=3
    )
    assert measured(channel(clean), "snr_db").min() > 25


def test_padding_is_no_gate_and_the_clean_speech_may_be_late_or_faint(sides, tmp_path):
    clean, others = sides
    late = rewritten(
        tmp_path, clean.subset(first=5), lambda a: np.append(np.zeros(8 * RATE), 1e-3 * a)
    )
    assert "No gate" in str(lr.MatchedChannel.fit(late, others.pad(duration=5)))


def test_distort_does_not_overwrite_the_calls(cli, toy, unseen, tmp_path):
    unseen.to_file(calls := tmp_path / "calls.jsonl")
    speech = toy / "train.jsonl"
    assert "input" in cli(
        "distort",
        speech,
        calls,
        f"MatchedChannel: {{clean: {speech}, target: {calls}}}",
        fails=True,
    )


def test_too_little_speech_is_refused(train, unseen):
    with pytest.raises(lr.RobustError, match=r"only \d\.\d s.*half a minute"):
        lr.MatchedChannel.fit(train, unseen.subset(first=3))


def test_the_commands_learn_it_from_folders(cli, toy, asr, sides, unseen, tmp_path):
    calls, channel = tmp_path / "calls", lr.BandLimit(high_hz=2000)
    calls.mkdir()
    rewritten(calls, channel(sides[1]), lambda audio: audio)
    speech = toy / "test.jsonl"
    cli(
        "distort",
        speech,
        tmp_path / "out.jsonl",
        f"MatchedChannel: {{clean: {speech}, target: {calls}}}",
    )
    assert np.median(measured(CutSet.from_file(tmp_path / "out.jsonl"), "bandwidth_hz")) < 2200

    assert "ends at 20" in " ".join(
        cli("inspect", calls, "--clean", speech, "--out", tmp_path / "a").split()
    )
    assert (tmp_path / "a/matched.png").exists()

    asr.save(tmp_path / "asr.gz")
    flags = "--like", calls, "--condition", "clean", "--out", tmp_path / "b"
    assert f"--target {calls}" in cli("evaluate", speech, "--model", tmp_path / "asr.gz", *flags)
    _, matched = json.loads((tmp_path / "b/results.json").read_text())["rows"]
    assert matched["condition"] == "matched"
    assert matched["wer"] == pytest.approx(
        error_rate(unseen, asr.decode(channel(unseen))), rel=0.25
    )
