"""Serves Rerun's web viewer, and the relay that feeds it, to this machine only."""

import contextlib
import http.client
import re
import socket
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any
from urllib.parse import urlencode

import rerun as rr

_LOOPBACK = "127.0.0.1"
_MEMORY_LIMIT = "1GiB"  # kept for a viewer that comes late; the oldest goes first
# The browser itself then refuses to reach any other machine.
_CONTENT_POLICY = (
    "default-src 'self' 'unsafe-inline' 'unsafe-eval' data: blob:; "
    f"connect-src http://{_LOOPBACK}:* data: blob:"
)
_OUTSIDE = re.compile(rb'<link[^>]*href="https?:[^>]*>|<meta name="rerun-analytics"[^>]*>')


class Server(ThreadingHTTPServer):
    """Open `url` in a browser, and stream to `relay`.

    Rerun's own page turns its usage analytics on and fetches fonts, so this stands in front of it.
    """

    def __init__(self) -> None:
        super().__init__((_LOOPBACK, 0), _Handler)
        self._host = rr.RecordingStream("bicycle_mpc", send_properties=False)
        self.relay = self._host.serve_relay(
            bind_ip=_LOOPBACK, grpc_port=0, server_memory_limit=_MEMORY_LIMIT
        )
        with socket.create_server((_LOOPBACK, 0)) as free:  # Rerun does not say which it picks
            self.viewer_port = free.getsockname()[1]
        rr.serve_web_viewer(bind_ip=_LOOPBACK, web_port=self.viewer_port, open_browser=False)
        self.url = f"http://{_LOOPBACK}:{self.server_port}/"
        self.loaded = threading.Event()  # a browser has fetched the viewer
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def __exit__(self, *_: object) -> None:
        self.shutdown()
        self.server_close()
        self._host.disconnect()


class _Handler(BaseHTTPRequestHandler):
    server: Server

    def do_GET(self) -> None:
        if self.path == "/":
            options = {"url": self.server.relay, "analytics": "off", "theme": "dark"}
            self._answer(302, {"Location": f"/?{urlencode(options)}&hide_welcome_screen"}, b"")
            return
        connection = http.client.HTTPConnection(_LOOPBACK, self.server.viewer_port)
        with contextlib.closing(connection):
            connection.request("GET", self.path)
            reply = connection.getresponse()
            content, kind = reply.read(), reply.getheader("Content-Type", "")
        if kind.startswith("text/html"):
            content = _OUTSIDE.sub(b"", content)
        self._answer(reply.status, {"Content-Type": kind}, content)
        if kind == "application/wasm":
            self.server.loaded.set()

    def _answer(self, status: int, headers: dict[str, str], content: bytes) -> None:
        headers |= {"Content-Security-Policy": _CONTENT_POLICY, "Content-Length": str(len(content))}
        with contextlib.suppress(ConnectionError):  # the tab was closed
            self.send_response(status)
            for name, value in headers.items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(content)

    def log_message(self, *_: Any) -> None:
        """The terminal belongs to the run."""
