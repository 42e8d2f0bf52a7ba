"""Checkpoints hold the bank's arrays as they are, so their layout is a stored format."""

import zlib

from hfsv_stream.feed.storage import checkpoints
from hfsv_stream.filter.cloud import layout
from hfsv_stream.filter.level.layout import SYMBOL
from hfsv_stream.filter.risk import RISK
from hfsv_stream.model.price import Values
from hfsv_stream.ticks.grid import CURSOR

LAYOUTS = {1: 2941207873, 2: 1654410396}


def test_a_new_layout_has_a_new_checkpoint_version():
    rows = {name: value for name, value in vars(layout).items() if type(value) is int}
    rows |= {name.upper(): row for row, name in enumerate(Values._fields, rows.pop("FIRST_PART"))}
    described = repr(
        (sorted(rows.items()), layout.SHARED.descr, SYMBOL.descr, RISK.descr, CURSOR.descr)
    )
    assert zlib.crc32(described.encode()) == LAYOUTS[checkpoints.VERSION]
