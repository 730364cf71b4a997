import threading
import zipfile
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest

import lhotse_robust as lr


@pytest.fixture
def server(tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with zipfile.ZipFile(tmp_path / "corpus.zip", "w") as archive:
        for name in (
            "top/etc/an4_train.transcription",
            "top/recordings/0_a_0.wav",
            "../../../escaped",
        ):
            archive.writestr(name, "content")
    (tmp_path / "cut.zip").write_bytes((tmp_path / "corpus.zip").read_bytes()[:-30])
    with HTTPServer(
        ("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path)
    ) as http:
        threading.Thread(target=http.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{http.server_port}"
        http.shutdown()


@pytest.mark.parametrize("download", [lr.download_an4, lr.download_fsdd])
def test_downloads_once_and_whole_or_not_at_all(server, tmp_path, download):
    target = tmp_path / "corpora"
    for name in ("missing.zip", "cut.zip"):
        with pytest.raises(lr.RobustError, match=name):
            download(target, url=f"{server}/{name}")
        assert not list(target.iterdir())
    folder = download(target, url=f"{server}/corpus.zip")
    assert (folder / "recordings/0_a_0.wav").read_text() == "content"
    assert not list(tmp_path.rglob("escaped"))
    assert download(target, url=f"{server}/missing.zip") == folder
