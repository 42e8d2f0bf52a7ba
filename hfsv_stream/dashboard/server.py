"""The dashboard's web server: a few static files and two streams of server-sent events."""

import errno
import os
import re
import sys
import threading
import webbrowser
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from functools import partial
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any
from urllib.parse import parse_qs

import msgspec

from hfsv_stream.dashboard.events import Events, Relay
from hfsv_stream.dashboard.remote import RemoteStream
from hfsv_stream.errors import InputError

_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_TYPES |= {".svg": "image/svg+xml", ".txt": "text/plain"}
_FILES = {f"/{path.name}": path for path in Path(__file__).with_name("static").iterdir()}
_FILES["/"] = _FILES["/index.html"]

# Another site can point its own name at 127.0.0.1, but cannot change the Host that browsers send.
# Any port passes, so that an SSH tunnel does.
_LOOPBACK = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:\d+)?", re.IGNORECASE)
_HEADERS = {
    "Cache-Control": "no-cache",
    "Content-Security-Policy": "default-src 'self'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class _Handler(BaseHTTPRequestHandler):
    timeout = 30  # seconds that a stalled page may hold its thread

    def __init__(self, relay: Relay, *request: Any) -> None:
        self._relay = relay
        with suppress(ConnectionError):  # the page was closed
            super().__init__(*request)

    def do_GET(self) -> None:
        path, _, query = self.path.partition("?")
        symbols = parse_qs(query).get("symbol")
        if not _LOOPBACK.fullmatch(self.headers.get("Host", "")):
            self.send_error(HTTPStatus.FORBIDDEN, "Open this page as 127.0.0.1 or localhost")
        elif path == "/events/table":
            self._send_events(self._relay.table())
        elif path == "/events/day" and symbols:
            self._send_events(self._relay.day(symbols[0]))
        elif file := _FILES.get(path):
            self._start(_TYPES.get(file.suffix, "text/plain"))
            self.wfile.write(file.read_bytes())
        else:
            self.send_error(HTTPStatus.NOT_FOUND)

    def _start(self, content_type: str) -> None:
        self.send_response(HTTPStatus.OK)
        for name, value in {"Content-Type": f"{content_type}; charset=utf-8", **_HEADERS}.items():
            self.send_header(name, value)
        self.end_headers()

    def _send_events(self, events: Events) -> None:
        self._start("text/event-stream")
        self.wfile.write(b"retry: 1000\n\n")
        with closing(events):
            for name, data in events:
                payload = msgspec.json.encode(data)
                self.wfile.write(b"event: %s\ndata: %s\n\n" % (name.encode(), payload))

    def log_message(self, *_: object) -> None:
        """Log no requests."""


def _bind(port: int, relay: Relay) -> ThreadingHTTPServer:
    if not 0 <= port < 2**16:
        raise InputError(f"--port {port} is no port; use 1 to 65535, or 0 for any free one")
    try:
        return ThreadingHTTPServer(("127.0.0.1", port), partial(_Handler, relay))
    except OSError as error:
        cause = "it is in use" if error.errno == errno.EADDRINUSE else error.strerror
        raise InputError(
            f"cannot serve on port {port}: {cause}; choose another with --port, or 0 for any"
        ) from None


@contextmanager
def serve(
    address: str, port: int = 0, key: Path | None = None, server_key: Path | None = None
) -> Iterator[str]:
    """Serve the estimates published at `address` from background threads; gives the page's URL."""
    stream = RemoteStream(address, key, server_key)
    with stream.subscribe() as subscription:
        relay = Relay(stream, subscription)
        with _bind(port, relay) as server:
            reader = threading.Thread(target=relay.read, daemon=True)
            reader.start()
            threading.Thread(target=server.serve_forever, args=(0.1,), daemon=True).start()
            try:
                yield f"http://127.0.0.1:{server.server_port}/"
            finally:
                relay.stopped.set()
                server.shutdown()
                reader.join()


def announce(url: str, browser: bool = True) -> None:
    """Print the page's URL, and open it if a person at a desktop is watching."""
    print(url, flush=True)
    print("The dashboard is up. Ctrl-C stops it.", file=sys.stderr)
    desktop = sys.platform != "linux" or {"DISPLAY", "WAYLAND_DISPLAY"} & set(os.environ)
    if browser and desktop and sys.stdout.isatty():
        threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()
