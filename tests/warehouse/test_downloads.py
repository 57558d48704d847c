import os
import subprocess
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

import catre
from catre.settings import limits
from catre.warehouse.reading import source
from tests.workspaces import CATRE, edit, rows

RATES = b"date,value\n2024-01-01,4\n"


@pytest.fixture
def server(published, monkeypatch):
    """Serves `replies` in turn, then the last for ever, as the workspace's rates."""
    monkeypatch.setattr(source, "FIRST_PAUSE_SECONDS", 0.01)

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            local.asked.append((self.path, self.headers["Authorization"]))
            status, body = local.replies.pop(0) if len(local.replies) > 1 else local.replies[0]
            if status is None:
                time.sleep(1)
                return
            self.send_response(status)
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *args):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as local:
        local.asked = []
        threading.Thread(target=local.serve_forever, daemon=True).start()
        url = f"http://reader:hunter2@127.0.0.1:{local.server_port}/rates.csv?api_key=sesame"
        edit(
            published / "catre.toml",
            "[inputs.treaties]",
            f'[inputs.rates]\nurl = "{url}"\ntimeout = 0.5\n[inputs.treaties]',
        )
        yield local
        local.shutdown()


def leaks(folder):
    files = [path for path in folder.rglob("*") if path.is_file() and path.name != "catre.toml"]
    text = str(rows(folder, "select * from runs, run_inputs")).encode() + b"".join(path.read_bytes() for path in files)
    return b"hunter2" in text or b"sesame" in text


def test_a_download_is_retried_and_its_credentials_are_sent_but_never_kept(published, server):
    server.replies = [(503, b""), (None, b""), (200, RATES)]
    catre.run(published, direct=True)
    assert server.asked == [("/rates.csv?api_key=sesame", "Basic cmVhZGVyOmh1bnRlcjI=")] * 3
    assert rows(published, "select value from inputs.rates") == [(4,)]
    assert not leaks(published)


@pytest.mark.parametrize(
    ("reply", "says", "tries"),
    [
        ((404, b""), "404", 1),
        ((500, b""), "500", 3),
        ((None, b""), "timeout", 3),
        ((200, b"<!DOCTYPE html><h1>Down for maintenance</h1>"), "web page", 1),
        ((200, RATES * 1000), "larger than", 1),
    ],
)
def test_a_failed_download_is_refused_and_the_last_run_stays_current(
    published, server, monkeypatch, reply, says, tries
):
    monkeypatch.setattr(limits, "FILE_BYTES", 1000)
    server.replies = [reply]
    with pytest.raises(catre.Refusal, match=says) as refusal:
        catre.run(published, direct=True)
    assert len(server.asked) == tries
    assert rows(published, "select run_id, is_current from runs") == [(1, True)]
    assert "hunter2" not in str(refusal.value)
    assert not leaks(published)


@pytest.mark.parametrize(
    "url", ["http://a:hunter2/x@host/f.csv", "http://host/f?key=hunter2#hunter2", "http://host/f?mail=a@hunter2"]
)
def test_an_oddly_written_url_is_shown_without_its_secret(url):
    assert "hunter2" not in source.without_credentials(url)


def test_prefect_keeps_no_credential_of_a_download_that_worked_or_failed(published, server, tmp_path_factory):
    home = tmp_path_factory.mktemp("prefect")
    for reply, code in (((200, RATES), 0), ((404, b""), 1)):
        server.replies = [reply]
        done = subprocess.run(
            [*CATRE, "run"], cwd=published, env=os.environ | {"PREFECT_HOME": str(home)}, capture_output=True
        )
        assert done.returncode == code
    kept = done.stdout + done.stderr + b"".join(path.read_bytes() for path in home.glob("**/*") if path.is_file())
    assert b"rates.csv" in kept.removeprefix(done.stdout + done.stderr)
    assert b"hunter2" not in kept
    assert b"sesame" not in kept
