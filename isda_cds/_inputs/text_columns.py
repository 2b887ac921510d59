"""The distinct values of a pandas, Polars or Arrow column of text, found without a Python object for each row."""

import sys

import numpy as np

from isda_cds._types import Cell, Frame, Ints

_POLARS_TEXT = ("String", "Categorical", "Enum")
_SAMPLE = 4000
_FEWEST_ROWS = 500  # below this, asking the library takes longer than looking at each row


def coded_text(column: Frame) -> tuple[Ints, list[Cell]] | None:
    """Return each row's code and the distinct values, missing ones included; None for anything else."""
    library = type(column).__module__.partition(".")[0]
    code = _CODERS.get(library)
    if code is None or not hasattr(column, "__len__") or len(column) < _FEWEST_ROWS:
        return None
    return code(column, sys.modules[library])


def _of_pandas(column: Frame, pandas: Frame) -> tuple[Ints, list[Cell]] | None:
    dtype = getattr(column, "dtype", None)
    values = dtype.categories if isinstance(dtype, pandas.CategoricalDtype) else column
    # Python objects may be anything, and the caller is as quick with those that are text.
    if dtype is None or dtype == np.dtype(object) or getattr(dtype, "storage", None) == "python":
        return None
    if not pandas.api.types.is_string_dtype(values):
        return None
    codes, levels = pandas.factorize(column, use_na_sentinel=False)
    return codes.astype(np.int32), np.asarray(levels, object).tolist()


def _of_polars(column: Frame, polars: Frame) -> tuple[Ints, list[Cell]] | None:
    if not isinstance(column, polars.Series) or column.dtype.base_type().__name__ not in _POLARS_TEXT:
        return None
    text = column.cast(polars.String)
    for part in text.head(_SAMPLE), text:  # the first rows nearly always show every value
        levels = part.unique(maintain_order=True).drop_nulls()
        coded = text.cast(polars.Enum(levels), strict=False)
        if coded.null_count() == text.null_count():
            break
    codes = coded.to_physical().cast(polars.Int32).fill_null(len(levels))
    return codes.to_numpy(), levels.to_list() + [None] * bool(text.null_count())


def _of_arrow(column: Frame, arrow: Frame) -> tuple[Ints, list[Cell]] | None:
    is_column = isinstance(column, arrow.Array | arrow.ChunkedArray)
    if not is_column or column.type not in (arrow.string(), arrow.large_string()):
        return None
    coded = column.dictionary_encode(null_encoding="encode")
    if isinstance(coded, arrow.ChunkedArray):
        coded = coded.combine_chunks()
    return coded.indices.to_numpy(), coded.dictionary.to_pylist()


_CODERS = {"pandas": _of_pandas, "polars": _of_polars, "pyarrow": _of_arrow}
