"""Whole calls, made of real turns at known times."""

import json
import tracemalloc

import numpy as np
import pytest
import soundfile
from lhotse import CutSet, Recording

import lhotse_robust as lr
from lhotse_robust.measuring.utterances import read_utterances
from lhotse_robust.tuning.material import from_target
from tests.support import noise, write_cut
from tests.transforms.whole_calls import RATE, silence, whole_call


def audio_in(cuts):
    return [cut.load_audio()[0] for cut in cuts]


def overlaps(spans, cuts):
    """Return the seconds that each true span shares with each cut."""
    return np.array([[max(min(b, c.end) - max(a, c.start), 0) for c in cuts] for a, b in spans])


@pytest.mark.parametrize("snr_db", [200, 20])
def test_the_turns_are_found_and_tones_and_music_are_not(cli, turns, tmp_path, snr_db):
    spoken = audio_in(turns)
    hiss = np.concatenate(spoken).std() * 10 ** (-snr_db / 20)
    audio, spans = whole_call(spoken, np.random.default_rng(0), hiss, 5, instruments=["piano"])
    soundfile.write(tmp_path / "call.flac", audio, RATE)
    output = cli("segment", tmp_path / "call.flac", tmp_path / "turns.jsonl.gz")
    cuts = list(CutSet.from_file(tmp_path / "turns.jsonl.gz"))
    shared = overlaps(spans, cuts)
    assert np.mean(shared.sum(1) > 0.5 * np.diff(spans).ravel()) >= 0.96
    assert sum(cut.duration for cut, seconds in zip(cuts, shared.sum(0)) if not seconds) < 2
    assert f"Found {len(cuts)} turns" in output
    assert {cut.recording.sources[0].source for cut in cuts} == {str(tmp_path / "call.flac")}
    assert all(c.supervisions[0].duration == c.duration and c.supervisions[0].speaker for c in cuts)


@pytest.fixture
def dialogue(turns):
    """Two channels that speak in turn, and the time at which each turn is loudest."""
    sides, peaks = [[], []], []
    for index, samples in enumerate(audio_in(t for t in turns if 1.2 < t.duration < 3)[:10]):
        peaks.append((sum(map(len, sides[0])) + np.abs(samples).argmax()) / RATE)
        loud = (0.3 + 0.05 * index) * samples / np.abs(samples).max()  # which tells the turns apart
        sides[index % 2] += [loud, silence(3)]
        sides[1 - index % 2] += [0 * loud, silence(3)]
    return np.stack([np.concatenate(side) for side in sides]), peaks


def name_by_peak(samples, _):
    assert len(samples) < 30 * RATE
    return "abcdefghij"[round((np.abs(samples).max() - 0.3) / 0.05)] * 3


TRANSCRIPT = " ".join(letter * 3 for letter in "abcdefghij")


def test_each_channel_is_cut_by_itself_unless_it_repeats_another(dialogue, tmp_path):
    audio, peaks = dialogue
    call = write_cut(tmp_path, "call", audio, RATE)
    found = lr.segment([call], tmp_path / "turns.jsonl").turns
    assert [cut.channel for cut in found] == [0, 1] * 5
    assert all(cut.start < peak < cut.end for cut, peak in zip(found, peaks))
    assert len(found.speakers) == 2
    doubled = write_cut(tmp_path, "doubled", [audio.sum(0), 0.5 * np.roll(audio.sum(0), 20)], RATE)
    with pytest.warns(UserWarning, match="same sound count once"):
        assert len(lr.segment([doubled], tmp_path / "turns.jsonl").turns) == 10


@pytest.mark.parametrize("channels", [1, 2])
def test_evaluate_joins_a_calls_turns_in_order_of_time(dialogue, tmp_path, channels):
    audio = dialogue[0] if channels == 2 else dialogue[0].sum(0)
    call = write_cut(tmp_path, "call", audio, RATE, TRANSCRIPT)
    results = lr.evaluate([call], name_by_peak, tmp_path, conditions=["pink-20db"])
    assert (results["utterances"], results["turns"], results["rows"][0]["wer"]) == (1, 10, 0)
    assert results["rows"][1]["deletions"] == 0
    assert (
        json.loads((tmp_path / "hypotheses.jsonl").read_text().split("\n")[0])["text"] == TRANSCRIPT
    )


def test_evaluate_takes_untranscribed_calls_in_turns_unless_asked_not_to(dialogue, tmp_path):
    call = write_cut(tmp_path, "call", dialogue[0], RATE).drop_supervisions()
    results = lr.evaluate([call], name_by_peak, tmp_path, conditions=[])
    assert results["utterances"] == 10
    assert results["advice"][0]["code"].startswith("lhotse-robust label")
    whole = lr.evaluate([call], lambda x, _: str(len(x)), tmp_path, conditions=[], whole=True)
    assert whole["utterances"] == 2


def test_fit_judges_on_whole_calls_at_the_same_turns(dialogue, chapter, tmp_path):
    calls = [
        write_cut(tmp_path, f"call{n}", dialogue[0].sum(0), RATE, TRANSCRIPT) for n in range(7)
    ]
    material = from_target(chapter, read_utterances(calls), 16000, None)
    found = lr.segment(calls[:1], tmp_path / "turns.jsonl").turns
    assert [span.start for span in material.spans["call0"]] == pytest.approx(
        [c.start for c in found]
    )
    assert material.transcripts == {call.id: TRANSCRIPT for call in calls}
    assert from_target(chapter, read_utterances(calls[:2]), 16000, None).is_simulated  # too few


def test_speech_without_pauses_is_cut_short_and_none_is_lost(corpora, tmp_path):
    files = sorted((corpora / "librispeech-sample/train-untranscribed").rglob("*.flac"))[:8]
    audio = np.concatenate([soundfile.read(file)[0][8000:-8000] for file in files])
    found = lr.segment([write_cut(tmp_path, "talk", audio)], tmp_path / "turns.jsonl").turns
    assert max(cut.duration for cut in found) <= 30
    assert sum(cut.duration for cut in found) > 0.95 * len(audio) / 16000 > 70


def test_memory_does_not_grow_with_the_call(turns, tmp_path):
    peaks = []
    for minutes in (2, 2, 10):  # the first loads the detector
        audio = np.resize(np.concatenate([*audio_in(turns[:3]), silence(20)]), minutes * 60 * RATE)
        soundfile.write(tmp_path / "call.wav", audio, RATE)
        call = Recording.from_file(tmp_path / "call.wav").to_cut()
        tracemalloc.start()
        lr.segment([call], tmp_path / "turns.jsonl")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1]


def test_calls_without_speech_are_named(turns, tmp_path):
    hiss = write_cut(tmp_path, "hiss", noise(40, RATE), RATE)
    with pytest.warns(UserWarning, match=r"No speech.*hiss"):
        lr.segment([hiss, turns[0]], tmp_path / "turns.jsonl")
    with pytest.raises(lr.RobustError, match="No speech"), pytest.warns(UserWarning, match="hiss"):
        lr.segment([hiss], tmp_path / "none.jsonl")
    assert not (tmp_path / "none.jsonl").exists()
