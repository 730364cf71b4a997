"""Fuzz one of our parsers: `python scripts/fuzz.py TARGET [libFuzzer flags]`. Needs atheris.

Any input must give a result or a RobustError, within 20 s and 2 GB. By default it runs for ten
minutes, and saves a failing input in the current folder.
"""

import contextlib
import inspect
import io
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path
from unittest import mock

import atheris
import av
import kaldi_native_io
import lhotse  # noqa: F401 (imported here so that it is not instrumented)
import numpy as np
import soundfile

with atheris.instrument_imports(
    [f"lhotse_robust.{p}" for p in ("files", "corpora", "scoring", "models.answers")]
):
    import lhotse_robust as lr
    from lhotse_robust.corpora.audio_files import read_recording
    from lhotse_robust.corpora.kaldi.features import read_kaldi_features
    from lhotse_robust.corpora.transcripts.plain import rows_in_list, rows_in_text
    from lhotse_robust.corpora.transcripts.registry import FORMATS
    from lhotse_robust.cuts.reading import audio_of
    from lhotse_robust.features import kaldi_conf
    from lhotse_robust.hmm import arpa, lexicon
    from lhotse_robust.models.answers import text_of
    from lhotse_robust.scoring.normalization import Tokenizer
    from lhotse_robust.scoring.turns import Transcript, spoken_parts

FLAGS = ["-max_total_time=600", "-timeout=20", "-rss_limit_mb=2048", "-max_len=4096"]
MEDIA = (".webm", ".ogg", ".m4a")
Target = tuple[Callable[[bytes], object], list[bytes]]  # a parser, and examples of its input


def sound(container: str, subtype: str) -> bytes:
    content = io.BytesIO()
    soundfile.write(content, np.sin(np.arange(400.0)) / 2, 8000, subtype, format=container)
    return content.getvalue()


def with_gap(path: Path) -> bytes:
    """A short recording that lacks some of its packets."""
    frame = av.AudioFrame.from_ndarray(np.sin(np.arange(4000, dtype="f4"))[None] / 2, "flt", "mono")
    frame.rate, frame.pts = 8000, 0
    with av.open(str(path), "w") as container:
        stream = container.add_stream(
            "aac" if path.suffix == ".m4a" else "libopus", 8000, layout="mono"
        )
        stream.bit_rate = 8000
        packets = [*stream.encode(frame), *stream.encode(None)]
        container.mux(packets[:2] + packets[len(packets) // 2 + 1 :])
    content = path.read_bytes()
    path.unlink()  # the tables' targets read the whole folder
    return content


def targets(folder: Path) -> dict[str, Target]:
    def saved(name: str, content: bytes) -> Path:
        (folder / name).write_bytes(content)
        return folder / name

    def audio(name: str) -> Callable[[bytes], object]:
        return lambda content: audio_of(read_recording(saved(name, content), "a").to_cut())

    def timed(*suffixes: str) -> Callable[[bytes], object]:
        """The first byte picks the suffix."""
        return lambda content: FORMATS[suffix := suffixes[sum(content[:1]) % len(suffixes)]].read(
            saved(f"timed{suffix}", content[1:])
        )

    def cells(content: bytes) -> object:
        texts = content.decode(errors="replace").split("\0")
        return list(spoken_parts([Transcript(text, "a cell", "a_01") for text in texts]))

    def marks(content: bytes) -> object:
        reference, _, hypothesis = content.decode(errors="replace").partition("\0")
        return Tokenizer("english", "word").pair(reference, hypothesis)

    def kaldi(content: bytes) -> object:
        """The first byte picks the file that the rest replaces."""
        files = dict(directory)
        files[name := list(files)[sum(content[:1]) % len(files)]] = content[1:]
        path = {name: saved(name, own) for name, own in files.items()}[name]
        if name == "feats.ark":
            return list(read_kaldi_features(path))
        return lr.read_kaldi_conf(path) if name == "mfcc.conf" else lr.prepare_kaldi(folder)

    for name in ("a.wav", "b c.wav"):
        saved(name, sound("WAV", "PCM_16"))
    with kaldi_native_io.FloatMatrixWriter(f"ark:{folder}/feats.ark") as writer:
        writer.write("u", np.eye(3, dtype=np.float32))
    directory = {
        "wav.scp": f"a {folder}/a.wav\nb {folder}/a.wav:0\n".encode(),
        "segments": b"u a 0 0.02\nv b 0.01 -1 0\n",
        "text": b"u yes\nv no\n",
        "mfcc.conf": b"--num-ceps=13 # c\n--frame-length=25\n--sample-frequency=8000\n--snip-edges",
        "feats.ark": (folder / "feats.ark").read_bytes(),
    }
    model = b"\\data\\\nngram 1=3\nngram 2=1\n\\1-grams:\n-1 <s> -1\n-1 </s>\n-1 a -1\n"
    tables = [b'file,text,speaker\na,"x,\ny",s\nb c.wav,z,t', b"a|x|x\nb c|y|y", b"x (a)"]
    listed = b'[{"audio_filepath": "a.wav", "text": "x.txt", "duration": 0.01}]'
    cues = b"00:00:00,000 --> 00:00:01,000\n<v A>x<00:00.5> &amp;\n\nNOTE\n\n2\n0:01.0 --> 0:02.0\nB: y"
    tier = b'"IntervalTier" "%s" 0 4 2\n0 1 "x ""y"""\nxmin = 2 3e0 "z" ! c\n'
    calls = [
        b"A call\n[00:01] Agent: x\ny\n\nLee, Ann (Guest)  0:03\nz\n**Bo** (0:04): { a / b }",
        b"a_01 0.0 1.5 A: x B: y\na_02 2.0 3.5 z\0a_01 Ann: x. Bo: y. Ann: z",
    ]
    documents = [b'["x", "y"]', b"{'segments': [{'start': 1, 'speaker': 2, 'text': 'x'}]}"]
    fleurs = b"1\ta.wav\tX.\tx\tx |\t400\tMALE"
    choices = b"1a A * * <ALT_BEGIN>\na A 0 1 x\na A * * <ALT>\na A 0 1 @\na A * * <ALT_END>"
    return {
        "text": (lambda content: rows_in_text(saved("call.txt", content)), calls),
        "labels": (cells, calls),
        "json": (cells, documents),
        "marks": (marks, [b"[laughter-x] y_1 (so) [ab/abc] <n> 2 < 3 (a-1)\0so two", *documents]),
        "list": (
            lambda content: rows_in_list(saved("ids", content), [folder / "a.wav"]),
            [b"a x y\nb z"],
        ),
        "subtitles": (timed(".srt", ".vtt"), [b"01\n" + cues, b"1WEBVTT\n\n" + cues]),
        "nist": (
            timed(".stm", ".ctm"),
            [
                b"0;; c\na 1 s 0 2 <o> x { y / { w / @ } }\na 2 t 1 3 z (a-1)",
                b"1a A 0 1 x 1",
                choices,
            ],
        ),
        "textgrid": (timed(".textgrid"), [b'0"o" "T" 0 4 2\n' + tier % b"words" + tier % b"ann"]),
        "sphere": (audio("x.sph"), [sound("NIST", kind) for kind in ("PCM_16", "ULAW")]),
        "wav": (audio("x.wav"), [sound("WAV", k) for k in ("PCM_16", "GSM610", "IMA_ADPCM")]),
        "packets": (
            lambda content: audio(f"x{MEDIA[sum(content[:1]) % len(MEDIA)]}")(content[1:]),
            [bytes([n]) + with_gap(folder / f"gap{suffix}") for n, suffix in enumerate(MEDIA)],
        ),
        "answers": (
            text_of,
            [*documents, b'{"results": [{"alternatives": [{"transcript": "x"}]}]}'],
        ),
        "arpa": (
            lambda content: arpa.read_arpa(saved("lm", content), ["a", "b"]),
            [model + b"\\2-grams:\n-1 <s> a\n\\end\\\n"],
        ),
        "lexicon": (
            lambda content: lexicon.read_lexicon(saved("lexicon", content)),
            [b'word phones\na A # x\na(2) "A B"\n', b"a;0.5;A\nb;1;B\n"],
        ),
        "table": (
            lambda content: lr.prepare_folder(folder, transcripts=saved("t.txt", content)),
            [*tables, b'{"file": "a", "text": "x"}', b"file text speaker\na  x  s", listed, fleurs],
        ),
        "kaldi": (kaldi, [bytes([n]) + content for n, content in enumerate(directory.values())]),
    }


def main(name: str, *flags: str) -> None:
    def fuzz(content: bytes) -> None:
        with contextlib.suppress(lr.RobustError):
            parse(content)

    warnings.simplefilter("ignore")
    for module in (arpa, lexicon, kaldi_conf):
        for function in filter(inspect.isfunction, vars(module).values()):
            if function.__module__ == module.__name__:
                atheris.instrument_func(function)
    # wav.scp may name commands, and random ones must never run.
    refusal = subprocess.CalledProcessError(1, "")
    with tempfile.TemporaryDirectory() as folder, mock.patch("subprocess.run", side_effect=refusal):
        parse, examples = targets(Path(folder))[name]
        (corpus := Path(folder, ".corpus")).mkdir()
        for index, example in enumerate(examples):
            (corpus / str(index)).write_bytes(example)
        atheris.Setup([sys.argv[0], str(corpus), *FLAGS, *flags], fuzz)
        atheris.Fuzz()


if __name__ == "__main__":
    main(*sys.argv[1:])
