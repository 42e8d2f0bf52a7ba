import polars as pl
import pytest

from hfsv_stream.errors import InputError
from hfsv_stream.writing import tables
from hfsv_stream.writing.tables import table_writer, write_table


@pytest.mark.parametrize(("name", "read"), [("x.csv", pl.read_csv), ("x.parquet", pl.read_parquet)])
def test_frames_are_appended_in_order(tmp_path, monkeypatch, name, read):
    monkeypatch.setattr(tables, "_PART_ROWS", 10)
    frame = pl.DataFrame({"n": range(200), "x": [-0.1, None] * 100})
    with table_writer(tmp_path / name, frame.schema) as write:
        for part in frame.iter_slices(7):
            write(part)
    assert read(tmp_path / name).equals(frame)
    assert [path.name for path in tmp_path.iterdir()] == [name]


@pytest.mark.parametrize("name", ["x.csv", "x.parquet", "x.xlsx"])
def test_a_failure_leaves_nothing(tmp_path, name):
    with pytest.raises(InputError), table_writer(tmp_path / name) as write:
        write(pl.DataFrame({"n": [1]}))
        raise InputError("stop")
    assert not list(tmp_path.iterdir())


def test_formulas_stay_text_in_csv(tmp_path):
    frame = pl.DataFrame({"symbol": ["=1+1", "@A", "-B", "A=B"], "x": [-1, 2, 3, 4]})
    write_table(frame.cast({"symbol": pl.Categorical}), tmp_path / "x.csv")
    assert (tmp_path / "x.csv").read_text() == "symbol,x\n'=1+1,-1\n'@A,2\n'-B,3\nA=B,4\n"
