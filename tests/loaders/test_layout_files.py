"""A layout file is read back as it was written, and anything else is refused with a reason."""

import contextlib

import pytest
import tomli_w
from hypothesis import given, strategies as st

import isda_cds as cds
from isda_cds.loaders.layout import ROLES, Layout, Refusal, Source, layout_text, parse_layout
from tests.loaders.terms import read_rows

TEXT = st.text(st.characters(codec="utf-8"), min_size=1, max_size=6)
WHEN = st.sampled_from([{}, {"A | B c": "^x$"}])
SOURCES = st.builds(
    Source,
    TEXT,
    st.none() | st.just("percent"),
    st.dictionaries(TEXT, TEXT, max_size=2),
    st.none() | st.just("(.)"),
    WHEN,
    st.booleans(),
)
PARTS = {
    "columns": st.dictionaries(TEXT, st.lists(SOURCES, min_size=1, max_size=2).map(tuple), max_size=2),
    "ignore": st.lists(TEXT, min_size=1, max_size=2).map(tuple),
    "defaults": st.dictionaries(TEXT, TEXT | st.integers(0, 99) | st.dates() | st.booleans(), max_size=2),
    "settings": st.dictionaries(st.sampled_from(["decimal", "sheet"]), TEXT),
    "refuse": st.lists(st.builds(Refusal, TEXT, WHEN, TEXT, st.just(1), st.just(2.5)), max_size=1).map(tuple),
}
LAYOUTS = st.builds(
    Layout, **PARTS, sections=st.dictionaries(st.sampled_from(ROLES), st.builds(Layout, **PARTS), max_size=1)
)
KEYS = st.sampled_from(
    ["columns", "ignore", "defaults", "refuse", "curves", "decimal", "sheet", "side", "recovery", "header", "unit",
     "values", "part", "when", "reason", "field", "low", "name", "Way"]
)  # fmt: skip
VALUES = st.recursive(
    st.sampled_from(["Way", "percent", "(", "(x)?", "", "*", "side", "spread_bp", 1, 0.4, True]),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(KEYS, inner, max_size=3),
    max_leaves=6,
)
BOOK = {"Maturity": ["5Y"], "Coupon": [1], "Spread": [160], "Way": ["X"], "Face Amt": ["5MM"]}


@given(LAYOUTS)
def test_a_layout_is_read_back_as_it_was_written(layout):
    assert parse_layout(layout_text(layout).encode(), "fund.toml") == layout


@given(
    st.dictionaries(KEYS, VALUES, max_size=3).map(lambda keys: tomli_w.dumps({"version": 1, **keys}).encode())
    | st.binary()
)
def test_any_file_is_used_or_refused(tmp_path_factory, data):
    (path := tmp_path_factory.getbasetemp() / "any.toml").write_bytes(data)
    with contextlib.suppress(cds.InputError):
        assert len(read_rows(BOOK, layout=path, side="buy", notional=1e6)) == 1


def test_a_layout_maps_words_and_gives_defaults_that_flags_override(tmp_path):
    (path := tmp_path / "fund.toml").write_text(
        'version = 1\n[columns]\nnotional = "Face Amt"\nside = { header = "Way", values = { X = "sell" } }\n'
        "[defaults]\nrecovery = 0.3\n"
    )
    assert read_rows(BOOK, layout=path) == ["2026-05-07 USD 5Y -1 5000000 100 0.3 1 spread_bp 160"]
    assert " 0.25 " in read_rows(BOOK, layout=path, recovery=0.25)[0]


def test_a_layout_is_never_saved_over_another_file(tmp_path):
    (path := tmp_path / "book.csv").write_text("Maturity,Coupon,Spread\n5Y,100,160\n")
    with pytest.raises(cds.InputError) as raised:
        read_rows(path, save_layout=path)
    assert raised.value.code == "unsafe_output"
    assert path.read_text().startswith("Maturity")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("ignore = [1]", "must list headers"),
        ("columns = 1", "wrong type"),
        ("[columns]\nside = { unit = 'bp' }", "with a header"),
        ("[columns]\nside = { header = 'Way', part = 'x' }", "needs a group"),
        ("[columns]\nside = { header = 'Way', when = { Way = '(' } }", "regular expression"),
        ("[columns]\nside = { header = 'Way', unit = 'bp' }", "cannot be in 'bp'"),
        ("[columns]\nside = 'Nowhere'", "no column 'Nowhere'"),
        ("[defaults]\ncolour = 'red'", "'colour' is not a field"),
    ],
)
def test_a_fault_in_a_layout_is_named(tmp_path, text, words):
    (path := tmp_path / "fund.toml").write_text(f"version = 1\n{text}\n")
    with pytest.raises(cds.InputError, match=words):
        read_rows(BOOK, layout=path)
