"""Opening ZeroMQ sockets: addresses, encryption, and defaults that cannot hang."""

import errno
import ipaddress
import logging
import math
import os
import socket as plain
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import cast

import zmq

from hfsv_stream.errors import InputError
from hfsv_stream.feed.wire import keys

log = logging.getLogger("hfsv")

_MAX_SUBSCRIPTION_BYTES = 4096
_RETRY_SECONDS = 1.0
_REFUSALS = zmq.EVENT_HANDSHAKE_FAILED_AUTH | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL


def _refusal(verb: str, address: str, error: zmq.ZMQError) -> InputError:
    remedy = (
        "stop the program that holds it, or choose another port"
        if error.errno == zmq.EADDRINUSE
        else "write it as tcp://127.0.0.1:PORT or ipc:///path"
    )
    return InputError(f"cannot {verb} {address}: {zmq.strerror(error.errno or 0)}; {remedy}")


def _keep_alive(socket: zmq.Socket) -> None:
    """Have the kernel notice a peer that vanished. ZeroMQ's heartbeats can abort a slow reader."""
    socket.tcp_keepalive = 1
    socket.tcp_keepalive_idle = 10
    socket.tcp_keepalive_intvl = 5
    socket.tcp_keepalive_cnt = 3


@contextmanager
def _batch_scheduling() -> Iterator[None]:
    """On Linux, threads started in this block do not take the core from whoever wakes them.

    Otherwise, on one core, every message costs two context switches and a system call.
    """
    with ExitStack() as stack:
        with suppress(AttributeError, OSError):
            if os.sched_getscheduler(0) == os.SCHED_OTHER:
                os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
                stack.callback(os.sched_setscheduler, 0, os.SCHED_OTHER, os.sched_param(0))
        yield


def is_local(address: str) -> bool:
    """Whether only this machine can reach a bound address."""
    transport, _, place = address.partition("://")
    if transport in ("ipc", "inproc"):
        return True
    try:
        return ipaddress.ip_address(place.rpartition(":")[0].strip("[]")).is_loopback
    except ValueError:
        return False


class Subscriber(zmq.Socket):
    """A SUB socket. ZeroMQ reconnects it by itself, except after a refused key."""

    _monitor: zmq.Socket | None = None
    _address: str = ""
    _retry_at: float = math.inf
    _was_refused: bool = False

    def dial(self, address: str) -> None:
        """Connect, and if the socket has keys, watch for their refusal."""
        self._address = address
        if self.mechanism == zmq.CURVE:
            self._monitor = self.get_monitor_socket(_REFUSALS, f"inproc://refusals-{uuid.uuid4()}")
        self.connect(address)

    def redial(self) -> None:
        """Connect again if the key was refused a while ago. Call this every second or so."""
        while self._monitor is not None and self._monitor.poll(0):
            self._monitor.recv_multipart()
            self._retry_at = min(self._retry_at, time.monotonic() + _RETRY_SECONDS)
            if not self._was_refused:
                self._was_refused = True
                log.warning("%s refused this key; trying again until it is allowed", self._address)
        if time.monotonic() >= self._retry_at:
            self._retry_at = math.inf
            with suppress(zmq.ZMQError):
                self.disconnect(self._address)
            self.connect(self._address)

    def close(self, linger: int | None = None) -> None:
        if self._monitor is not None and not self.closed:
            self.disable_monitor()
            self._monitor.close(0)
        super().close(linger)


def connect(
    address: str,
    queue: int,
    key: str | Path | None = None,
    server_key: str | Path | None = None,
    context: zmq.Context | None = None,
) -> Subscriber:
    """A SUB socket that holds up to `queue` unread messages, and reconnects by itself."""
    if (key is None) != (server_key is None):
        raise InputError("an encrypted connection needs both your secret key and the server's key")
    pair = keys.key_pair(key) if key else None
    server = keys.public_key(server_key) if server_key else None
    socket = cast(Subscriber, (context or zmq.Context.instance()).socket(zmq.SUB, Subscriber))
    socket.linger = 0
    socket.rcvhwm = queue
    socket.sndhwm = 0  # subscriptions beyond this mark would be lost on reconnecting
    socket.ipv6 = "[" in address
    _keep_alive(socket)
    if pair and server:
        socket.curve_publickey, socket.curve_secretkey = pair
        socket.curve_serverkey = server
    try:
        socket.dial(address)
    except zmq.ZMQError as error:
        socket.close()
        raise _refusal("connect to", address, error) from None
    return socket


def wait(socket: zmq.Socket, timeout: float | None) -> bool:
    """Whether a message comes within `timeout` seconds. A refused key is retried meanwhile."""
    deadline = math.inf if timeout is None else time.monotonic() + timeout
    while not socket.poll(round(1000 * min(max(deadline - time.monotonic(), 0), _RETRY_SECONDS))):
        if isinstance(socket, Subscriber):
            socket.redial()
        if time.monotonic() >= deadline - 0.001:
            return False
    return True


@contextmanager
def bind(
    address: str, options: dict[int, int], key: Path | None = None, allow: Path | None = None
) -> Iterator[zmq.Socket]:
    """An XPUB socket. With `key`, it is encrypted and admits only the public keys in `allow`.

    Leaving the block waits, for as long as the socket's `linger`, until its queues are sent.
    """
    if (key is None) != (allow is None):
        raise InputError("--key and --allow go together: without a list, any client is admitted")
    with ExitStack() as stack:
        context = zmq.Context()
        stack.callback(context.term)
        with _batch_scheduling():  # the first socket starts the I/O thread
            socket = stack.enter_context(context.socket(zmq.XPUB))
        socket.linger = 0
        socket.maxmsgsize = _MAX_SUBSCRIPTION_BYTES
        socket.ipv6 = "[" in address
        _keep_alive(socket)
        for option, value in options.items():
            socket.set(option, value)
        if key and allow:
            from zmq.auth.thread import ThreadAuthenticator

            socket.curve_publickey, socket.curve_secretkey = keys.key_pair(key)
            socket.curve_server = True
            # With a domain that is enforced, a client is refused when no authenticator answers.
            socket.zap_domain = b"hfsv"
            socket.set(zmq.ZAP_ENFORCE_DOMAIN, 1)
            allowed = keys.AllowedKeys(allow)
            authenticator = ThreadAuthenticator(context)
            authenticator.configure_curve_callback("hfsv", allowed)
            authenticator.start()
            stack.callback(authenticator.stop)
        _check_path(address)
        try:
            socket.bind(address.replace("//localhost:", "//127.0.0.1:"))
        except zmq.ZMQError as error:
            raise _refusal("bind", address, error) from None
        if not key and not is_local(endpoint(socket)):
            log.warning("%s is open to the network, unencrypted; see --key and --allow", address)
        yield socket


def _check_path(address: str) -> None:
    """ZeroMQ replaces whatever is at an ipc:// path. Only a dead program's socket may go."""
    transport, _, name = address.partition("://")
    path = Path(name)
    if transport != "ipc" or not name or name[0] in "@*" or not os.path.lexists(path):
        return
    if not path.is_socket():
        raise InputError(
            f"cannot bind {address}: {path} exists and is no socket; choose another path"
        )
    with plain.socket(plain.AF_UNIX) as probe:
        probe.setblocking(False)
        if probe.connect_ex(name) not in (errno.ECONNREFUSED, errno.ENOENT):
            raise InputError(
                f"cannot bind {address}: it is in use; "
                "stop the program that holds it, or choose another path"
            )


def endpoint(socket: zmq.Socket) -> str:
    """Where a socket is bound, with the port that `*` became."""
    return socket.get_string(zmq.LAST_ENDPOINT)
