import numpy as np
import openpyxl
import pytest
import soundfile
from lhotse import CutSet

import lhotse_robust as lr
from tests.support import noise, snr, tone, write_cut

TEXTS = {"café 1": "no, yes", "sub-b": 'a "b"'}
TABLES = {
    "tabs": 'café 1.wav\tno, yes\nsub/b.WAV\ta "b"\n',
    "spaces": 'café 1  no, yes\n\nb a "b"\n',
    "semicolons": 'café 1;no, yes\r\n;\r\nsub\\b.wav;"a ""b"""\r\n',
    "csv": 'Text,File Name\n"no, yes",café 1.wav\n"a ""b""",b\n',
    "titled": 'My recordings;;\n\nfile;speaker;text\ncafé 1;x;no, yes\nb;y;a "b"\n',
    "padded": 'file  , speaker, text\ncafé 1,, "no, yes" \nb     ,y, a "b"\n',
    "commented": '# The file and text of each call\ncafé 1\tno, yes\nb\ta "b"\n',
    "prose": 'file,text\ncafé 1,no, yes\nb,a "b"\n',
    "two lines": 'file,text\ncafé 1,"no,\nyes"\nb,a "b"\n',
    "LJSpeech": 'café 1|no, Yes|no, yes\nb|a "b"|a "b"\n',
    "JSON": '{"audio_filepath": "/old/café 1.mp3", "text": "no, yes"}\n{"id": "b", "text": "a \\"b\\""}',
    "Sphinx": '<s> no, yes </s> (café 1)\n<s> a "b" </s> (b)\n',
    "spaced header": 'file text\ncafé 1 no, yes\nb a "b"\n',
}


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "sub").mkdir()
    for name in ("cafe\u0301 1.wav", "sub/b.WAV"):
        soundfile.write(tmp_path / name, noise(), 16000)
    return tmp_path


@pytest.mark.parametrize("form", TABLES)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_tables(folder, form, encoding):
    (folder / "transcripts.txt").write_bytes(TABLES[form].encode(encoding))
    assert {s.id: s.text for s in lr.prepare_folder(folder)["all"]["supervisions"]} == TEXTS


def test_parts_and_speakers(folder):
    (folder / "metadata.csv").write_text("file,text,speaker,split\nb,hi,ann,Test\n")
    with pytest.warns(UserWarning, match="1 files are not in"):
        manifests = lr.prepare_folder(folder)
    assert [s.speaker for s in manifests["test"]["supervisions"]] == ["ann"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("b ééé".encode() + b"\xff", "line 1.*UTF-8"),
        (b"My recordings\nb hello\n", "line 1.*title"),
        (b"b\tann\thello\n", "Add a header"),
        (b"b;ann;hello\n", "Add a header"),
        (b"b,no,no\n", "Add a header"),
        (b"file,text\nother/b.wav,hello\n", "no audio file"),
        (b"file,start,text\nb,n/a,one\n", "line 2: the start 'n/a' is not a time"),
        (b"file,start,text\nb,NaN,one\n", "not a time"),
        (b"file,speaker\nb,ann\n", "columns 'file' and 'text'"),
        (b"file,text\nb,one\0\n", "line 2 holds a NUL"),
        (b"file,start,text\nb,0,one\nb,5,two\n", "line 3.*outside"),
        (b"file,text,seconds\nb,no, yes\n", "Quote that field"),
        (b"file,text\nb,no,yes\n", "line 2.*quote"),
        (b"b one\nb two\n", "line 2.*twice"),
        (b"file,text\nc,hello\n", "no audio file 'c'"),
    ],
)
def test_bad_tables(folder, content, message):
    (folder / "table").write_bytes(content)
    with pytest.raises(lr.RobustError, match=f"table.*{message}"):
        lr.prepare_folder(folder, transcripts=folder / "table")


@pytest.mark.parametrize(
    ("name", "container", "subtype", "rate"),
    [
        *(("a.wav", "WAV", s, 8000) for s in ("PCM_U8", "ULAW", "ALAW")),
        *(("á b.WAV", "WAV", s, 44100) for s in ("PCM_16", "PCM_24", "PCM_32", "FLOAT")),
        ("a.FLAC", "FLAC", "PCM_24", 48000),
        ("a b.sph", "NIST", "PCM_16", 16000),
        ("a.SPH", "NIST", "ULAW", 8000),
    ],
)
def test_audio_formats_whole_and_truncated(tmp_path, name, container, subtype, rate):
    stereo = np.array([tone(440, rate=rate), tone(880, rate=rate)])
    soundfile.write(tmp_path / name, stereo.T, rate, subtype, format=container)
    (cut,) = lr.BandLimit(100)(lr.to_cuts(lr.prepare_folder(tmp_path)["all"]))
    assert snr(stereo, cut.load_audio()) > 25
    content = (tmp_path / name).read_bytes()
    for length in (len(content) * 4 // 5, 30, 0):
        (tmp_path / name).write_bytes(content[:length])
        with pytest.raises(lr.RobustError, match=name):
            lr.prepare_folder(tmp_path)


def test_links_are_followed_and_what_is_left_out_is_named(folder):
    (folder / "top/.hidden").mkdir(parents=True)
    for name in (".hidden/x.wav", "y.m4a"):
        (folder / "top" / name).touch()
    (folder / "top/linked").symlink_to(folder / "sub")
    (folder / "top/loop").symlink_to(folder / "top")
    with pytest.warns(UserWarning, match=r"y\.m4a"):
        assert list(lr.prepare_folder(folder / "top")["all"]["recordings"].ids) == ["linked-b"]


@pytest.mark.parametrize(
    "texts",
    [
        {"7/7-11.trans.txt": "7-11-0 GOOD MORNING\n7-11-1 COME IN\n"},
        {"7/7-11-0.txt": "GOOD\nMORNING\n", "7/7-11-1.lab": "COME IN"},
        {"7/7-11-0.txt": "0 16000 GOOD MORNING", "7/7-11-1.txt": "0 16000 COME IN"},
        {"txt/7-11-0.txt": "GOOD MORNING", "txt/7-11-1.txt": "COME IN"},
        {"7/7-11-0.normalized.txt": "GOOD MORNING", "7/7-11-1.normalized.txt": "COME IN"},
        {"dev.tsv": "path\tsentence\n7-11-0.mp3\tGOOD MORNING\n7-11-1.mp3\tCOME IN"},
    ],
    ids=["LibriSpeech", "a file each", "TIMIT", "VCTK", "LibriTTS", "Common Voice"],
)
def test_transcripts_among_the_audio_are_read(tmp_path, texts):
    (tmp_path / "7").mkdir()
    for name in ("7-11-0", "7-11-1"):
        write_cut(tmp_path / "7", name, noise())
    for name, text in texts.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    (part,) = lr.prepare_folder(tmp_path).values()
    segments = part["supervisions"]
    assert [segment.text for segment in segments] == ["GOOD MORNING", "COME IN"]


def texts_in(folder, **options):
    return [s.text for s in lr.prepare_folder(folder, **options)["all"]["supervisions"]]


def test_a_title_that_spans_lines_is_read_whole(folder):
    (folder / "metadata.csv").write_text('file,"text,\ny",\nb,x,\n')
    with pytest.raises(lr.RobustError, match=r"metadata\.csv, line 1"):
        lr.prepare_folder(folder)
    (folder / "metadata.csv").write_text('"file\nname",text\ncafé 1,x\nb,y\n', "utf-8")
    assert texts_in(folder) == ["x", "y"]


def test_a_stray_quote_swallows_no_row(folder):
    (folder / "metadata.tsv").write_text(
        'path\tsentence\tvotes\ncafé 1\t"Come in.\t1\nb\tSit."\t2\n'
    )
    assert texts_in(folder) == ['"Come in.', 'Sit."']


@pytest.mark.parametrize("header", [[], [["Calls"], [], ["File", "Text"]]])
def test_workbooks(folder, header):
    soundfile.write(folder / "007.wav", noise(), 16000)
    workbook = openpyxl.Workbook()
    for row in [*header, ["café 1", "no,\nyes"], ["b", 'a "b"'], [7, 42]]:
        workbook.active.append(row)
    workbook.save(folder / "transcripts.xlsx")
    assert texts_in(folder) == [*TEXTS.values(), "42"]


@pytest.mark.filterwarnings("ignore:1 files are not in")
@pytest.mark.parametrize(
    ("encoding", "text"),
    [
        ("cp1252", "le café de ma sœur coûte 2 €"),
        ("cp1252", "it’s fine – “ok”"),
        ("cp1250", "zażółć gęślą jaźń"),
        ("cp1251", "добрый день, как дела"),
        ("cp932", "私は毎朝お茶を飲んだ"),
        ("gb18030", "我们明天早上去看电影"),
    ],
)
def test_a_code_page_is_guessed_and_named(folder, encoding, text):
    (folder / "transcripts.csv").write_bytes(f"file;text\r\nb;{text}".encode(encoding))
    with pytest.warns(UserWarning, match=f"read as {encoding}.*--encoding"):
        assert texts_in(folder) == [text]


def test_a_named_code_page_settles_it(folder, tmp_path, cli, recwarn):
    (folder / "transcripts.csv").write_bytes('b;ő\n"café 1";ű'.encode("cp852"))
    assert texts_in(folder, encoding="cp852") == ["ő", "ű"]
    cli("prepare", "folder", folder, tmp_path / ".out", "--encoding", "cp852")
    assert (
        next(iter(CutSet.from_file(tmp_path / ".out/folder_cuts_all.jsonl.gz")))
        .supervisions[0]
        .text
        == "ő"
    )
    assert not [w for w in recwarn if "guess" in str(w.message)]
    assert "Unknown encoding" in cli(
        "prepare", "folder", folder, "x", "--encoding", "?", fails=True
    )


def test_a_few_accents_are_taken_for_western_european(folder):
    (folder / "transcripts.txt").write_bytes("naïve café\tb\n".encode("cp1252"))
    with pytest.warns(UserWarning, match="read as cp1252"):
        assert texts_in(folder) == ["naïve café"]


@pytest.mark.parametrize("start", ["0.5", "０．５", "00:00:00,5", "0:00.5"])
def test_times_as_people_write_them(tmp_path, start):
    write_cut(tmp_path, "call", noise(2))
    (tmp_path / "transcripts.csv").write_text(f"file;start;end;text\ncall;{start};1.5;hi", "utf-8")
    (segment,) = lr.prepare_folder(tmp_path)["all"]["supervisions"]
    assert (segment.start, segment.duration) == (0.5, 1)


def test_times_of_the_call_that_a_clip_came_from_are_set_aside_with_a_warning(tmp_path):
    write_cut(tmp_path, "clip", noise(2))
    (tmp_path / "transcripts.csv").write_text("file,start,end,text\nclip,60,62,hi")
    with pytest.warns(UserWarning, match="stand for all of it"):
        (segment,) = lr.prepare_folder(tmp_path)["all"]["supervisions"]
    assert (segment.start, segment.duration) == (0, 2)


def test_rows_may_name_a_channel_and_times(tmp_path):
    write_cut(tmp_path, "call", [noise(2), noise(2, seed=1)])
    (tmp_path / "transcripts.csv").write_text(
        "file;channel;start;end;text\ncall;A;0;0,5;hi\ncall;B;1;2;yes"
    )
    cuts = lr.to_cuts(lr.prepare_folder(tmp_path)["all"])
    assert [(c.channel, c.start, c.duration, c.supervisions[0].text) for c in cuts] == [
        (0, 0, 0.5, "hi"),
        (1, 1, 1, "yes"),
    ]


@pytest.mark.filterwarnings("ignore:Some text files")
@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.txt", ";\n[message]\norigmailbox=12\n"),
        ("a.lab", "0 1200000 sil\n1200000 2400000 ah\n"),
        ("metadata.jsonl", '{"file_name": "a.wav", "label": 1}'),
        ("train.tsv", "/data\na.wav\t16000\n"),
    ],
)
def test_other_text_is_not_taken_for_a_transcript(tmp_path, name, content):
    write_cut(tmp_path, "a", noise())
    (tmp_path / name).write_text(content)
    assert texts_in(tmp_path) == [None]
