"""CURVE keys, in ZeroMQ's own certificate files: NAME.key is public and NAME.key_secret is not."""

import os
from contextlib import suppress
from pathlib import Path

import zmq
from zmq.auth import load_certificate
from zmq.utils import z85

from hfsv_stream.errors import InputError


def write_pair(name: Path) -> tuple[Path, Path]:
    """Make a new pair and give its public and its secret file. Nothing is overwritten."""
    public_file, secret_file = Path(f"{name}.key"), Path(f"{name}.key_secret")
    for path in (public_file, secret_file):
        if path.exists():
            raise InputError(f"{path} exists; choose another name, or remove it first")
    public, secret = (key.decode() for key in zmq.curve_keypair())
    public_text = f'metadata\ncurve\n    public-key = "{public}"\n'
    for path, text, mode in (
        (secret_file, f'{public_text}    secret-key = "{secret}"\n', 0o600),
        (public_file, public_text, 0o644),
    ):
        try:
            with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode), "w") as file:
                file.write(text)
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror}; choose a folder") from None
    return public_file, secret_file


def _read(path: str | Path) -> tuple[bytes, bytes | None]:
    try:
        pair = load_certificate(path)
        if all(key is None or len(z85.decode(key)) == 32 for key in pair):
            return pair
    except OSError as error:
        reason = error.strerror or "no such file"
        raise InputError(f"cannot read the key {path}: {reason}; see `hfsv keygen`") from None
    except (ValueError, KeyError, OverflowError):
        pass
    raise InputError(f"{path} is not a key file; make one with `hfsv keygen`")


def public_key(path: str | Path) -> bytes:
    """The public key in either file of a pair."""
    return _read(path)[0]


def key_pair(path: str | Path) -> tuple[bytes, bytes]:
    """The public and the secret key in a secret file."""
    public, secret = _read(path)
    if secret is None:
        raise InputError(f"{path} holds no secret key; name the .key_secret file of the pair")
    return public, secret


class AllowedKeys:
    """The public keys in a folder's .key files, which are read again for each new client."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        if not [public_key(path) for path in folder.glob("*.key")]:
            raise InputError(f"{folder} holds no .key file; copy each client's public key into it")

    def callback(self, domain: str, key: bytes) -> bool:
        """Whether to admit a key, as ZeroMQ's authenticator asks. A damaged file admits nobody."""
        for path in self._folder.glob("*.key"):
            with suppress(InputError):
                if public_key(path) == key:
                    return True
        return False
