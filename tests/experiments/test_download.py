import hashlib
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace

import pytest

from ffasm_experiments import UserError
from ffasm_experiments.applications import download

CONTENT = b"1,2,3,4"


class Unreliable(BaseHTTPRequestHandler):
    """Answers each request with the next of its server's faults, and then as it should."""

    def do_GET(self):
        fault = self.server.faults.pop(0) if self.server.faults else None
        if isinstance(fault, int):
            self.send_error(fault)
        elif fault != "hang up":
            self.send_response(200)
            self.send_header("Content-Length", str(len(CONTENT)))
            self.end_headers()
            self.wfile.write({"cut": CONTENT[:3], "corrupt": CONTENT[::-1], None: CONTENT}[fault])


@pytest.fixture
def fetch(tmp_path, monkeypatch):
    """Download a file from a server with the given faults. ``pauses`` has those that were made."""
    monkeypatch.setenv("FFASM_CACHE", str(tmp_path))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Unreliable) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        checksums = {"a.csv": hashlib.sha256(CONTENT).hexdigest()}
        data = download.PublicData("toy", f"http://127.0.0.1:{server.server_port}/", checksums)

        def call(*faults):
            server.faults = list(faults)
            return (data.folder(None) / "a.csv").read_bytes()

        call.pauses = []
        monkeypatch.setattr(download, "time", SimpleNamespace(sleep=call.pauses.append))
        yield call
        server.shutdown()


@pytest.mark.parametrize("fault", [503, 429, "hang up", "cut", "corrupt"])
def test_a_fault_that_may_pass_is_tried_again_after_longer_pauses(fetch, fault, capsys):
    assert fetch(fault, fault) == CONTENT
    assert 0 < fetch.pauses[0] < fetch.pauses[1]
    assert capsys.readouterr().err.count("Trying again") == 2


@pytest.mark.parametrize("status", [403, 404])
def test_a_refusal_is_final(fetch, status):
    with pytest.raises(UserError, match=f"answered {status}"):
        fetch(status)
    assert not fetch.pauses


@pytest.mark.parametrize(("fault", "message"), [(500, "answered 500"), ("corrupt", "SHA-256")])
def test_the_tries_come_to_an_end_and_keep_nothing(fetch, tmp_path, fault, message):
    with pytest.raises(UserError, match=message):
        fetch(*[fault] * 4)
    assert len(fetch.pauses) == 3
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]
