import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from hfsv_stream.feed.service.symbol_table import UNKNOWN, SymbolTable

names = st.text("AB|é", min_size=1, max_size=12)


@settings(deadline=None, derandomize=True, database=None)
@given(st.lists(names, min_size=1, unique=True), st.lists(names), st.integers(0, 20))
def test_the_table_agrees_with_a_dict_at_any_padding(known, others, padding):
    asked = np.array([name.encode() for name in known + others])
    rows = SymbolTable(known).rows(asked.astype(f"S{asked.itemsize + padding}"))
    truth = {name: row for row, name in enumerate(known)}
    assert rows.tolist() == [truth.get(name, UNKNOWN) for name in known + others]
