"""Fixtures that point the loaders at a loopback server and at empty folders."""

import threading
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from sk_l1svm.datasets._sources import SOURCES
from tests.support import stand_ins


class ArchiveHandler(BaseHTTPRequestHandler):
    def do_GET(self):
        name = self.path.split("/")[1]
        self.server.requests.append(name)
        if self.server.errors:
            self.send_error(self.server.errors.pop())
            return
        if name not in self.server.archives:
            self.send_error(404)
            return
        content = self.server.archives[name]
        self.send_response(200)
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        self.wfile.write(content[: self.server.hang_up_at])

    def log_message(self, *args):
        pass


@pytest.fixture
def server(monkeypatch, tmp_path):
    """Swap every source for a small stand-in on a loopback server, and start with no cache."""
    monkeypatch.delenv("SK_L1SVM_DATA", raising=False)
    monkeypatch.setenv("SCIKIT_LEARN_DATA", str(tmp_path / "sklearn"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr("sk_l1svm.datasets._download.PAUSES", (0, 0))
    with ThreadingHTTPServer(("127.0.0.1", 0), ArchiveHandler) as server:
        server.archives = {name: stand_ins.archive(name) for name in SOURCES}
        server.requests, server.errors = [], []
        server.hang_up_at = None
        for name, source in list(SOURCES.items()):
            folders = (name, f"{name}-old")
            urls = tuple(
                f"http://127.0.0.1:{server.server_port}/{folder}/{url.split('/')[-1]}"
                for folder, url in zip(folders, source.urls, strict=False)
            )
            monkeypatch.setitem(SOURCES, name, replace(source, urls=urls, shape=stand_ins.X.shape))
        thread = threading.Thread(target=server.serve_forever, kwargs={"poll_interval": 0.005})
        thread.start()
        yield server
        server.shutdown()
        thread.join()
