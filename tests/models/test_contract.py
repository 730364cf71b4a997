"""What every kind of model must do. A new kind needs a line in `example`."""

import json
import pickle
import shlex
import sys

import numpy as np
import pytest

import lhotse_robust as lr
from lhotse_robust.models.model import Options
from lhotse_robust.models.registry import KINDS, open_model
from tests.models.planted import high_low_high, save_export
from tests.support import need_runtime, published, texts_of, write_cut

FUNCTION = "def hear(samples, rate): return 'long' if len(samples) > rate else 'short'"
PROGRAM = (
    "import sys, wave; f = wave.open(sys.argv[1]);"
    "print('long' if f.getnframes() > f.getframerate() else 'short')"
)


@pytest.fixture(params=[*KINDS, "a function", "a recogniser"])
def example(request, tmp_path):
    """A model, a cut, and a word that it must hear there."""
    kind, fixture = request.param, request.getfixturevalue
    if kind == "a recogniser":
        cut = fixture("unseen")[0]
        return fixture("asr"), cut, cut.supervisions[0].text
    if kind in ("whisper", "transformers", "pocketsphinx"):
        cut = fixture("chapter")[0]
        need_runtime({"whisper": "faster_whisper"}.get(kind, kind))
        spec = {
            "whisper": lambda: f"whisper:{fixture('whisper')}",
            "transformers": lambda: published("facebook/wav2vec2-base-960h"),
            "pocketsphinx": lambda: "pocketsphinx",
        }[kind]()
        return spec, cut, cut.supervisions[0].text.split()[-1]
    cut = high_low_high(tmp_path)
    if kind == "sherpa-onnx":
        need_runtime("sherpa_onnx")
        (tmp_path / "export").mkdir()
        save_export(tmp_path / "export", "ctc")
        return f"{kind}:{tmp_path / 'export'}", cut, "high low"
    (tmp_path / "model.py").write_text(FUNCTION)
    model = {
        "python": f"python:{tmp_path / 'model.py'}:hear",
        "command": f"command:{shlex.join([sys.executable, '-c', PROGRAM])}",
        "a function": lambda samples, rate: "long" if len(samples) > rate else "short",
    }[kind]
    return model, cut, "long"


def test_it_hears_speech_at_any_rate_whatever_came_before(example, tmp_path):
    source, cut, word = example
    silence = write_cut(tmp_path, "silence", np.zeros(8000), text="")
    cuts = [cut, silence, cut.resample(44100).with_id("fast"), cut.with_id("again")]
    results = lr.evaluate(cuts, source, tmp_path / "out", conditions=[])
    lines = map(json.loads, (tmp_path / "out/hypotheses.jsonl").read_text().splitlines())
    texts = {line["id"]: line["text"].lower() for line in lines}
    assert results["failures"] == []
    assert word.lower() in texts[cut.id] == texts["again"]
    assert word.lower() in texts["fast"]
    assert results["rows"][0]["real_time_factor"] > 0
    assert results["models"][0]["settings"] in (tmp_path / "out/report.html").read_text()


def test_it_knows_its_version_and_travels_to_a_worker(example):
    source, _, _ = example
    model = open_model(source)
    if callable(source):
        assert model.version != open_model(source).version
    else:
        assert pickle.loads(pickle.dumps(model)).version == open_model(source).version


@pytest.mark.parametrize(
    "option", [{"language": "xx"}, {"device": "cuda:99"}, {"batch_size": 2}], ids=str
)
def test_it_follows_an_option_or_refuses_it_by_name(example, option):
    source, cut, word = example
    ((name, _),) = option.items()
    takes_any = open_model(source, Options()).choices().get(name, []) is None
    if takes_any and name != "device":
        assert word.lower() in texts_of(source, [cut], **option)[cut.id].lower()
    else:
        with pytest.raises(lr.RobustError, match=f"--{name.replace('_', '-')}"):
            texts_of(source, [cut], **option)
