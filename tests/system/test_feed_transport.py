"""How feeds and sites cope with their servers: redirects, bursts, refusals and limits."""

import socket
import ssl
import sys
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from tests.support.servers import HOST, eventually, free_port
from tests.system.test_tls import certificate


@contextmanager
def web_server(answer, tls=None):
    """`answer` gives the status and the headers for a path. Yields the port, and the requests as they come."""
    requests = []

    class Handler(BaseHTTPRequestHandler):
        def setup(self):
            if tls and self.request.recv(1, socket.MSG_PEEK) == b"\x16":  # one port speaks both HTTP and HTTPS
                self.request = tls.wrap_socket(self.request, server_side=True)
            super().setup()

        def finish(self):
            super().finish()
            self.request.close()

        def do_GET(self):
            requests.append((self.path, self.headers))
            status, headers = answer(self.path)
            self.send_response_only(status)
            for name, value in (headers | {"Content-Length": "0"}).items():
                self.send_header(name, value)
            self.end_headers()

    with ThreadingHTTPServer((HOST, 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield server.server_port, requests
        finally:
            server.shutdown()


def statuses(service):
    return {each["feed"]: each for each in service.http.get("/api/sites/test/feeds").json()["feeds"]}


def patched(*lines):
    """The program, with these lines of Python run first."""
    return [sys.executable, "-c", "\n".join((*lines, "from stationmaster.cli.main import main", "main()"))]


def siri(name, **settings):
    return {"format": "siri-et", "name": name, **settings}


def test_a_redirect_takes_the_headers_only_to_the_same_server(rig, tmp_path):
    pem, key = certificate(tmp_path, "server")
    tls, onward = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), {}
    tls.load_cert_chain(pem, key)

    def answer(path):
        return (302, {"Location": onward[path[1:]]}) if path[1:] in onward else (200, {})

    with web_server(answer, tls) as (port, here), web_server(answer, tls) as (other_port, there):
        onward |= {
            "same": "/same/end",
            "plain": f"http://{HOST}:{port}/plain/end",
            "port": f"https://{HOST}:{other_port}/port/end",
            "host": f"http://localhost:{port}/host/end",
        }
        urls = {name: f"{'http' if name == 'host' else 'https'}://{HOST}:{port}/{name}" for name in onward}
        rig.write_site(feeds=[siri(name, url=url, headers={"X-Key": "sesame"}) for name, url in urls.items()])
        rig.service(environment={"SSL_CERT_FILE": pem, "no_proxy": "*"})
        eventually(lambda: len(dict(here + there)) == 8)
    with_key = {path for path, headers in here + there if "X-Key" in headers}
    assert with_key == {"/same", "/plain", "/port", "/host", "/same/end"}


@pytest.mark.parametrize("setting", ["no_proxy", "all_proxy"])
def test_a_feed_that_fails_in_an_unforeseen_way_fails_alone(rig, setting):
    value = {"no_proxy": "127.0.0.1,fd00::/8", "all_proxy": f"socks5://{HOST}:{free_port()}"}[setting]
    rig.write_site(feeds=[siri("polled", url=f"http://{HOST}:{free_port()}/"), siri("odd")])
    bug = patched(
        "from stationmaster.runtime.site.feed_runner import FeedRunner", "FeedRunner._take = lambda *_: 1 / 0"
    )
    service = rig.service(program=bug, environment={"no_proxy": "", "NO_PROXY": "", setting: value}).ready()
    assert "proxy settings cannot be used" in eventually(lambda: statuses(service)["polled"]["failure"])
    rig.client().send(b"<Siri/>", "feeds/odd")
    eventually(lambda: "Its broker fails: ZeroDivisionError" in service.log)
    assert service.post({"type": "expected", "train": "A", "delay": 5}).json()["status"] == "applied"
