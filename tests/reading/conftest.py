import warnings

import pytest

from hfsv_stream.errors import DataWarning
from hfsv_stream.reading.options import ReadOptions
from hfsv_stream.reading.source import open_ticks


@pytest.fixture
def write(tmp_path):
    """Save text or bytes under a name, and give the path."""

    def save(name, content):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture(scope="session")
def read():
    """Give the cleaned ticks as (UTC time, symbol, price), and the source; every row must count."""

    def cleaned(data, like=None, **options):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", DataWarning)
            with open_ticks(data, ReadOptions(**options), like) as source:
                rows = [
                    (str(tick["time"].astype("M8[ns]")).rstrip("0").rstrip("."), tick)
                    for ticks in source.cleaned()
                    for tick in ticks
                ]
        source.warnings = " ".join(str(w.message) for w in caught if w.category is DataWarning)
        assert len(rows) + source.drops.total() == source.rows
        return [(t, source.symbols[r["symbol"]], round(r["price"], 9)) for t, r in rows], source

    return cleaned
