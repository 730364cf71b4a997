"""What models return or print, and how long they may take."""

import json
import math
import shlex
import sys

import pytest

import lhotse_robust as lr
from lhotse_robust.models.answers import text_of
from tests.support import noise, texts_of, write_cut

RIVALS = [{"transcript": "turn left", "confidence": 0.9}, {"transcript": "burn theft"}]
SERVICES = {
    "vosk": {"result": [{"word": "turn"}, {"word": "left"}], "text": "turn left"},
    "vosk's n-best": {"alternatives": [{"text": " turn left"}, {"text": "burn"}]},
    "whisper.cpp": {
        "result": {"language": "en"},
        "transcription": [{"text": " turn"}, {"text": " left"}],
    },
    "whisperx": {"segments": [{"text": "turn"}, {"text": "left"}], "language": "en"},
    "google": {"results": [{"alternatives": [{"transcript": w}]} for w in ("turn", "left")]},
    "deepgram": {"results": {"channels": [{"alternatives": RIVALS}], "utterances": RIVALS}},
    "amazon": {"results": {"transcripts": RIVALS[:1], "items": []}},
    "azure": {"RecognitionStatus": "Success", "NBest": [{"Display": "turn left"}]},
    "nemo": {"text": "the reference", "pred_text": "turn left"},
    "pocketsphinx": {"b": 0, "t": "turn left", "w": [{"t": "<s>"}]},
    "a batch of one": ["turn left"],
}


@pytest.mark.parametrize("write", [json.dumps, repr, lambda x: x, lambda x: json.dumps(x).encode()])
def test_the_text_is_read_from_each_services_answer(write):
    texts = {name: text_of(write(answer)) for name, answer in SERVICES.items()}
    assert texts == dict.fromkeys(SERVICES, "turn left")


def test_a_stream_gives_its_final_results():
    stream = [{"partial": "tu"}, {"text": "turn"}, {"text": "le", "is_final": False}, {"text": "é"}]
    assert text_of("\ufeff" + "\n".join(json.dumps(x, indent=1) for x in stream)) == "turn é"
    assert text_of(json.dumps("café")) == "café"
    assert text_of('{"text": ""}') == text_of('{"results": []}') == ""


@pytest.mark.parametrize(
    "text", ["[BLANK_AUDIO]", "{noise} yes", '"Go," she said: "now"', "[1] 2", "42", "null", ""]
)
def test_plain_text_stays_as_it_is(text):
    assert text_of(text) == text


@pytest.mark.parametrize(
    "answer",
    [
        '{"text": "turn le',
        '{"error": "quota", "text": ""}',
        '{"utt": "turn left"}',
        '{"result": "success"}',
        '{"partial": "turn"}',
        'loading\n{"text": "turn left"}',
        '["turn left", "burn theft"]',
        '{"a":' * 5000,
    ],
    ids=lambda answer: answer[:20],
)
def test_what_would_need_a_guess_is_refused_and_shown(answer):
    with pytest.raises(lr.RobustError, match="JSON") as caught:
        text_of(answer)
    assert answer[:7] in str(caught.value)


def test_bad_bytes_are_replaced_with_a_warning(tmp_path):
    cuts = [write_cut(tmp_path, "a", noise(0.1))]
    program = shlex.join([sys.executable, "-c", r"import os; os.write(1, b'caf\xe9 noir')"])
    for model in (f"command:{program}", lambda *_: "caf\udce9 noir"):
        with pytest.warns(UserWarning, match="UTF-8"):
            assert texts_of(model, cuts) == {"a": "caf\ufffd noir"}


@pytest.mark.parametrize(
    "model", ["command:sh -c 'echo yes'", lambda *_: "yes"], ids=["command", "function"]
)
def test_a_timeout_may_be_endless_but_must_be_positive(model, tmp_path):
    cuts = [write_cut(tmp_path, "a", noise(0.1))]
    assert texts_of(model, cuts, timeout=math.inf) == {"a": "yes"}
    for timeout in (math.nan, -1, 0):
        with pytest.raises(lr.RobustError, match="timeout"):
            texts_of(model, cuts, timeout=timeout)
