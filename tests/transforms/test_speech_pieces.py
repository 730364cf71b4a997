"""Turns are planted in whole calls, and must be found again."""

from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import numpy as np
import pytest
from lhotse import MonoCut

from lhotse_robust.corpora.sources import read_audio_cuts
from lhotse_robust.cuts.reading import audio_at, sample_pieces
from lhotse_robust.cuts.speech_pieces import speech_pieces
from tests.support import noise, write_cut
from tests.transforms.whole_calls import INSTRUMENTS, RATE, music, signalling, sines, whole_call


@pytest.fixture(scope="module")
def turns(unseen):
    return [audio_at(RATE, cut) for cut in unseen]


def spans_of(pieces):
    return np.array(sorted((piece.start, piece.end) for piece in pieces))


def test_short_turns_come_back_as_themselves(train):
    assert speech_pieces(iter(train), 30) == sample_pieces(train, 30)


@pytest.mark.parametrize("hiss", [0, 3e-3])
@pytest.mark.parametrize("instrument", INSTRUMENTS)
def test_a_whole_call_gives_its_turns(turns, tmp_path, instrument, hiss):
    rng = np.random.default_rng(len(instrument))
    padded = [np.pad(turn, RATE // 10) for turn in turns[:8]]
    audio, spans = whole_call(padded, rng, hiss, 15, instruments=[instrument])
    pieces = speech_pieces([write_cut(tmp_path, "call", audio, RATE, speaker="ann")], 100)
    assert spans_of(pieces) == pytest.approx(np.array(spans), abs=0.35)
    assert len({piece.id for piece in pieces}) == len(pieces)
    assert {(s.speaker, s.text) for piece in pieces for s in piece.supervisions} == {("ann", None)}


def test_a_tone_is_cut_from_a_short_turn(turns, tmp_path):
    audio = np.concatenate([0.1 * sines((440, 480), 2), turns[0]])
    (piece,) = speech_pieces([write_cut(tmp_path, "turn", audio, RATE)], 5)
    assert (piece.start, piece.end) == pytest.approx((2.1, len(audio) / RATE), abs=0.12)


def test_cuts_without_speech_give_nothing(tmp_path):
    rng = np.random.default_rng(0)
    sounds = [np.zeros(1), np.zeros(RATE), noise(5, RATE), music("piano", 4, rng) / 20]
    sounds.append(signalling("keypad", 1, rng) / 20)
    assert not speech_pieces(
        [write_cut(tmp_path, f"c{n}", s, RATE) for n, s in enumerate(sounds)], 9
    )


def test_speech_over_a_buzz_is_no_music(turns, tmp_path):
    audio = np.concatenate([np.pad(turn, RATE // 2) for turn in turns[:6]])
    buzz = 2e-3 * sines(range(100, 2000, 100), len(audio) / RATE)
    cut = write_cut(tmp_path, "turn", audio + buzz, RATE)
    assert speech_pieces([cut], 5) == [cut]


def test_unbroken_speech_is_divided_without_gaps(turns, tmp_path):
    cut = write_cut(tmp_path, "talk", np.concatenate(turns * 4), RATE)
    spans = spans_of(speech_pieces([cut], 100))
    assert np.diff(spans).max() <= 15
    assert [after[0] - before[1] for before, after in pairwise(spans)] == pytest.approx(
        [0] * (len(spans) - 1), abs=1e-6
    )
    assert (spans[0, 0], spans[-1, 1]) == pytest.approx((0, cut.duration), abs=0.1)


def test_little_of_a_long_call_is_read(turns, tmp_path, monkeypatch):
    audio = np.concatenate([np.pad(turn, 2 * RATE) for turn in turns])
    cut = write_cut(tmp_path, "call", np.tile(audio, 10), RATE, subtype="PCM_16")
    with ThreadPoolExecutor(1) as executor:
        in_parallel = speech_pieces([cut], 8, executor)
    durations, load = [], MonoCut.load_audio
    monkeypatch.setattr(MonoCut, "load_audio", lambda c: durations.append(c.duration) or load(c))
    assert speech_pieces([cut], 8) == in_parallel
    assert len(in_parallel) == 8
    assert max(durations) < 50
    assert sum(durations) < cut.duration / 8


@pytest.mark.parametrize(
    "folder",
    ["calls/untranscribed", "an4/wav/an4test_clstk", "librispeech-sample/test-other", "fsdd"],
)
def test_real_speech_is_kept(corpora, folder):
    cuts = [
        cut for cut in sample_pieces(read_audio_cuts(corpora / folder), 100) if cut.duration < 30
    ]
    assert sum(piece in cuts for piece in speech_pieces(cuts, 1000)) >= 0.98 * len(cuts)
