import os
import shutil
from pathlib import Path

import pytest
from click.testing import CliRunner
from lhotse import CutSet

import lhotse_robust as lr
from lhotse_robust.cli import main
from lhotse_robust.corpora.sources import read_speech
from lhotse_robust.hmm.k2_search import why_unusable
from lhotse_robust.models.whisper.conversion import whisper_folder
from tests.support import LEXICON, need, need_runtime, toy_cuts


@pytest.fixture(scope="session")
def corpora():
    folder = os.environ.get("LHOTSE_ROBUST_CORPORA")
    need("corpora", folder and Path(folder).is_dir(), "LHOTSE_ROBUST_CORPORA names no folder")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def k2():
    need("k2", why_unusable() is None, str(why_unusable()))
    import k2

    return k2


@pytest.fixture(scope="session")
def kaldi_programs():
    need("kaldi", shutil.which("compute-plp-feats"), "Kaldi's programs are not on PATH")


@pytest.fixture(scope="session")
def kaldi_utils():
    utils = Path(os.environ.get("KALDI_ROOT", "."), "egs/wsj/s5/utils")
    need("kaldi-scripts", utils.is_dir(), "KALDI_ROOT names no checkout of Kaldi")
    return utils.resolve()


@pytest.fixture(scope="session")
def whisper():
    """The folder of OpenAI's Whisper tiny, which is downloaded and converted on first use."""
    need_runtime("faster_whisper")
    try:
        return whisper_folder("openai/whisper-tiny")
    except lr.RobustError as error:
        need("models", False, str(error))


@pytest.fixture(params=["builtin", "k2"])
def engine(request):
    if request.param == "k2":
        request.getfixturevalue("k2")
    return request.param


@pytest.fixture(scope="session")
def toy(tmp_path_factory):
    """A folder with the toy corpus as train.jsonl and test.jsonl."""
    folder = tmp_path_factory.mktemp("toy")
    toy_cuts(folder, "train", 80, seed=0).to_file(folder / "train.jsonl")
    toy_cuts(folder, "test", 20, seed=1).to_file(folder / "test.jsonl")
    (folder / "lexicon.txt").write_text("".join(f"{w} {' '.join(p)}\n" for w, p in LEXICON.items()))
    return folder


@pytest.fixture(scope="session")
def train(toy):
    return CutSet.from_file(toy / "train.jsonl").to_eager()


@pytest.fixture(scope="session")
def unseen(toy):
    return CutSet.from_file(toy / "test.jsonl").to_eager()


@pytest.fixture(scope="session")
def asr(train):
    return lr.Recognizer.train(train, lr.compensate(lr.Mfcc(), lr.Deltas()), LEXICON, gaussians=2)


@pytest.fixture
def cli():
    """Runs the command, and returns its output after checking how it ended."""

    def run(*arguments, fails=False):
        result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
        assert bool(result.exit_code) == fails, result.output
        return result.output

    return run


@pytest.fixture(scope="session")
def chapter(corpora):
    cuts = read_speech(corpora / "librispeech-sample/test-other")
    return [cut for cut in cuts if "1688" in cut.id and cut.duration < 5][:3]


@pytest.fixture(scope="session")
def turns(corpora):
    """Sixty turns of real callers, with their transcripts."""
    return list(read_speech(corpora / "calls/dev"))[::4][:60]
