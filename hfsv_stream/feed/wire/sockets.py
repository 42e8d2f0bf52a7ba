"""Opening ZeroMQ sockets: addresses, encryption, and defaults that cannot hang."""

import ipaddress
import logging
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import zmq

from hfsv_stream.errors import InputError
from hfsv_stream.feed.wire import keys

log = logging.getLogger("hfsv")

_MAX_SUBSCRIPTION_BYTES = 4096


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


def connect(
    address: str,
    queue: int,
    key: str | Path | None = None,
    server_key: str | Path | None = None,
    context: zmq.Context | None = None,
) -> zmq.Socket:
    """A SUB socket that holds up to `queue` unread messages, and reconnects by itself."""
    if (key is None) != (server_key is None):
        raise InputError("an encrypted connection needs both your secret key and the server's key")
    pair = keys.key_pair(key) if key else None
    server = keys.public_key(server_key) if server_key else None
    socket: zmq.Socket = (context or zmq.Context.instance()).socket(zmq.SUB)
    socket.linger = 0
    socket.rcvhwm = queue
    socket.sndhwm = 0  # subscriptions beyond this mark would be lost on reconnecting
    socket.ipv6 = "[" in address
    _keep_alive(socket)
    if pair and server:
        socket.curve_publickey, socket.curve_secretkey = pair
        socket.curve_serverkey = server
    try:
        socket.connect(address)
    except zmq.ZMQError as error:
        socket.close()
        raise _refusal("connect to", address, error) from None
    return socket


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
            allowed = keys.allowed_keys(allow)
            authenticator = ThreadAuthenticator(context)
            authenticator.certs["hfsv"] = dict.fromkeys(allowed, True)
            authenticator.start()
            stack.callback(authenticator.stop)
        try:
            socket.bind(address.replace("//localhost:", "//127.0.0.1:"))
        except zmq.ZMQError as error:
            raise _refusal("bind", address, error) from None
        if not key and not is_local(endpoint(socket)):
            log.warning("%s is open to the network, unencrypted; see --key and --allow", address)
        yield socket


def endpoint(socket: zmq.Socket) -> str:
    """Where a socket is bound, with the port that `*` became."""
    return socket.get_string(zmq.LAST_ENDPOINT)
