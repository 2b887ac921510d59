"""Blocks made on another thread."""

import pytest

from isda_cds.tables.writing import one_ahead


def test_order_is_kept_and_a_failure_comes_in_its_place():
    def items():
        yield from range(3)
        raise ValueError("the fourth")

    made = one_ahead(items())
    assert [next(made) for _ in range(3)] == [0, 1, 2]
    with pytest.raises(ValueError, match="the fourth"):
        next(made)


def test_a_writer_that_stops_leaves_the_rest_unmade():
    items = iter(range(9))
    made = one_ahead(items)
    next(made)
    made.close()
    assert next(items) == 2
