"""What the writer and the reader of a calibration file agree on.

The file is netCDF-4. Its attributes hold the format's version and the choices of the run.

    group         variables                           dimensions
    posterior     mu, alpha, ...                      chain, draw, symbol (and knot)
    daily         iv, jump_var, ...; date             chain, draw, symbol, day
    volatility    log_vol, its bounds; time           symbol, day, point
    constants     price, tick, ...                    symbol
    priors        mu, alpha, ...                      symbol, moment
    diagnostics   mu, alpha, ...                      symbol, statistic
    level         log_rates, season, ...              symbol, and those of LEVEL_AXES
    summaries     centre, slope, ...                  symbol, day (and unknown, other_unknown)

`day` counts a symbol's own days, oldest first, and NaN fills what a symbol lacks. Version 1
had no `level` and no `summaries`.

After the netCDF bytes, where other readers do not look, comes a seal: a mark, and the CRC-32 of
all that precedes it. HDF5's own checksums leave out its strings, and it can hang on damaged ones.
"""

import os
import struct
import zlib
from typing import BinaryIO

VERSION = 2
VERSION_ATTRIBUTE = "hfsv_format_version"
BLOCK = 16  # symbols that are stored, written and read together
PATH = ("log_vol", "log_vol_lo", "log_vol_hi")
LEVEL_AXES = {
    "log_rates": ("measure",),
    "season": ("measure", "term"),
    "spikes": ("slot",),
    "mean": ("state",),
    "cov": ("state", "other_state"),
    "habits": ("habit",),
    "last_bin": ("one",),
    "multiples": ("chance",),
    "tests": ("one",),
}
NUL_STAND_IN = "\ufdd0"  # netCDF text cannot hold NUL; Unicode keeps this one for internal use

_MARK = b"hfsv-crc"
_SEAL = struct.Struct("<8sI")


def seal(file: BinaryIO) -> None:
    """Append the seal, and wait until the disk has the whole file."""
    file.write(_seal_of(file, file.seek(0, os.SEEK_END)))
    file.flush()
    os.fsync(file.fileno())


def is_intact(file: BinaryIO) -> bool:
    """Whether the file ends in a seal that matches the rest."""
    length = file.seek(0, os.SEEK_END) - _SEAL.size
    file.seek(max(length, 0))
    found = file.read()
    return found.startswith(_MARK) and found == _seal_of(file, length)


def _seal_of(file: BinaryIO, length: int, step: int = 1 << 20) -> bytes:
    file.seek(0)
    checksum = 0
    for start in range(0, length, step):
        checksum = zlib.crc32(file.read(min(step, length - start)), checksum)
    return _SEAL.pack(_MARK, checksum)
