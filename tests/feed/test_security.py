import shutil
import socket
from threading import Event

import pytest

from hfsv_stream.cli.keygen import keygen
from hfsv_stream.errors import InputError
from hfsv_stream.feed.wire import keys, sockets
from hfsv_stream.feed.wire.client import subscribe
from tests.feed.rig import ANY_PORT, replayer, streaming, wait_until


@pytest.fixture
def folder(tmp_path):
    """Keys of a feed, a stream, a desk and a visitor. The lists admit the stream and the desk."""
    (tmp_path / "allowed").mkdir()
    for name in ("feed", "stream", "desk", "visitor"):
        keygen(tmp_path / name)
    for name in ("stream", "desk"):
        shutil.copy(tmp_path / f"{name}.key", tmp_path / "allowed")
    return tmp_path


def test_only_a_listed_key_receives_anything(calibration_file, ticks, expected, folder):
    allow, server = folder / "allowed", folder / "stream.key"
    options = {"key": folder / "stream.key_secret", "ticks_key": folder / "feed.key"}
    with (
        replayer(ticks, key=folder / "feed.key_secret", allow=allow) as (player, feed),
        streaming(calibration_file, feed, allow=allow, **options) as stream,
        subscribe(stream.address) as keyless,
        subscribe(stream.address, key=folder / "visitor.key_secret", server_key=server) as visitor,
        subscribe(stream.address, key=folder / "desk.key_secret", server_key=server) as desk,
    ):
        wait_until(lambda: desk.poll(0.1) or desk.status)
        player.run(Event())
        assert len(list(desk)) == len(expected)
        for refused in (keyless, visitor):
            assert not refused.poll(0.1) and not refused.alive


def test_a_refused_key_gets_in_once_it_is_allowed(
    calibration_file, ticks, expected, folder, caplog
):
    allow, server = folder / "allowed", folder / "stream.key"
    options = {"key": folder / "stream.key_secret", "ticks_key": folder / "feed.key"}
    (allow / "stream.key").unlink()
    with (
        replayer(ticks, key=folder / "feed.key_secret", allow=allow) as (player, feed),
        streaming(calibration_file, feed, allow=allow, **options) as stream,
        subscribe(stream.address, key=folder / "visitor.key_secret", server_key=server) as visitor,
    ):
        wait_until(lambda: visitor.poll(0.1) or caplog.text.count("refused this key") == 2)
        (allow / "damaged.key").write_text("half a file")
        for name in ("visitor.key", "stream.key"):
            shutil.copy(folder / name, allow)
        wait_until(lambda: visitor.poll(0.1) or visitor.status)
        player.run(Event())
        assert len(list(visitor)) == len(expected)


def test_an_ipc_bind_replaces_only_a_dead_programs_socket(tmp_path):
    path = tmp_path / "out"

    def refused(message):
        with pytest.raises(InputError, match=message), sockets.bind(f"ipc://{path}", {}):
            pass

    with socket.socket(socket.AF_UNIX) as dead:
        dead.bind(str(path))
    with sockets.bind(f"ipc://{path}", {}):
        before = path.stat().st_ino
        refused("in use")
        assert path.stat().st_ino == before
    path = tmp_path / "notes.txt"
    path.write_text("mine")
    refused("is no socket")
    assert path.read_text() == "mine"


def test_a_secret_is_private_and_never_overwritten(folder):
    secret = folder / "desk.key_secret"
    assert secret.stat().st_mode & 0o077 == 0
    assert keys.key_pair(secret)[1].decode() not in (folder / "desk.key").read_text()
    with pytest.raises(InputError, match="exists"):
        keygen(folder / "desk")


def test_wrong_key_files_are_refused(folder):
    (folder / "short.key").write_text('curve\n    public-key = "abc"\n')
    for key, allow, message in (
        ("stream.key_secret", None, "go together"),
        ("stream.key", "allowed", "no secret key"),
        ("missing", "allowed", "cannot read"),
        ("stream.key_secret", "empty", "no .key file"),
        ("stream.key_secret", ".", "short.key is not a key"),
    ):
        bound = sockets.bind(ANY_PORT, {}, folder / key, allow and folder / allow)
        with pytest.raises(InputError, match=message), bound:
            pass


def test_only_loopback_counts_as_local():
    assert all(map(sockets.is_local, ["tcp://127.0.0.1:1", "tcp://[::1]:1", "ipc:///a"]))
    assert not any(map(sockets.is_local, ["tcp://0.0.0.0:1", "tcp://[::]:1", "tcp://192.0.2.1:1"]))


def test_an_open_bind_warns(monkeypatch, caplog):
    monkeypatch.setattr(sockets, "is_local", lambda address: False)
    with sockets.bind(ANY_PORT, {}):
        assert "open to the network" in caplog.text


def test_a_taken_or_misspelt_address_gets_a_remedy():
    with sockets.bind(ANY_PORT, {}) as first:
        taken = sockets.bind(sockets.endpoint(first), {})
        with pytest.raises(InputError, match="another port"), taken:
            pass
    with pytest.raises(InputError, match="write it as"):
        subscribe("5556")
