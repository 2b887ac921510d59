import numpy as np
from hypothesis import given, strategies as st

from isda_cds._inputs.arrays import combine, distinct


@given(st.lists(st.tuples(st.sampled_from("abc"), st.integers(2, 9)), min_size=1), st.booleans())
def test_combined_codes_give_back_each_column(rows, only_used):
    given_columns = [list(column) for column in zip(*rows, strict=True)]
    columns = [distinct("field", column) for column in given_columns]
    codes, levels = combine(*columns, only_used=only_used)
    assert [
        np.asarray(each.at(at))[codes].tolist() for each, at in zip(columns, levels, strict=True)
    ] == given_columns
