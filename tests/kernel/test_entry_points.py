"""The C entry points on arguments that Python's checks would never let through.

These earn their keep under the sanitizers. To fuzz for longer, pass --hypothesis-profile=fuzz.
"""

import numpy as np
import pytest
from hypothesis import given, strategies as st

from isda_cds._kernel import native, pricing
from isda_cds._kernel.groups import Groups, Holidays, RateNodes, Schedule, Scheme, quotes_struct, solve_nodes
from isda_cds._kernel.native import NO_DAY, ffi, lib
from isda_cds._kernel.pricing import HazardNodes

ints = st.integers(-(2**31), 2**31 - 1)
days = st.integers(16_000, 20_000) | st.integers(-30_000, 160_000) | ints | st.just(NO_DAY)
numbers = st.floats(0, 1) | st.floats(0, 1000) | st.floats()
small = st.integers(0, 3)
holidays = st.lists(st.integers(16_000, 16_400) | ints, max_size=5).map(Holidays)


@st.composite
def groups(draw):
    count = draw(st.integers(2, 4))
    node_days = draw(
        st.just([16_245, 16_400, 17_000, 19_000][:count]) | st.lists(days, min_size=count, max_size=count)
    )
    curve = RateNodes(node_days, draw(st.lists(st.floats(-0.2, 0) | numbers, min_size=count, max_size=count)))
    maturity = np.array(sorted(draw(st.lists(days, min_size=1, max_size=4))), np.int32)
    flags = st.integers(0, 1)
    absent, up_to_4, lags = st.just(NO_DAY), st.integers(0, 4), st.integers(0, 31)
    terms = (st.integers(1, 12), small, st.just(0) | up_to_4, absent | absent | days, st.integers(0, 2))
    schedule = draw(st.builds(Schedule, *terms, st.integers(-1, 0), lags, lags, flags, flags, flags))
    model = draw(st.tuples(small, st.sampled_from([0, 1, 1200]), st.sampled_from([1, 30, 36_000]), up_to_4))
    start = draw(st.just(NO_DAY) | days)
    usual, own = [draw(holidays)], [draw(holidays)]
    return Groups([curve], usual, draw(st.just(0) | ints), maturity, start, schedule, Scheme(*model), own)


@given(
    groups(),
    st.lists(numbers, min_size=3, max_size=3),
    numbers,
    numbers,
    st.booleans(),
    st.sampled_from([1, 200]),
)
def test_a_quote_is_finite_or_nan(simd, groups, quotes, coupon_bp, recovery, from_spread, repeats):
    quotes = np.tile(quotes, 1 if groups.model[0] > 1 and groups.model[1:3] == (0, 1) else repeats)
    group = np.arange(len(quotes)) % groups.size
    result = pricing.convert(groups, group, quotes.shape, from_spread, quotes, coupon_bp, recovery)
    assert not np.isinf(result.converted).any()
    dates = groups.dates()
    for at, problem in enumerate(dates.problem):
        assert dates.periods[at] == groups.pick(at).all_periods().start.size
        assert not problem or np.isnan(result.converted[group == at]).all()


@given(groups(), st.lists(numbers, min_size=3, max_size=3), numbers, numbers, st.sampled_from([1, 10, 200]))
def test_a_change_from_nothing_is_the_moved_quote(simd, groups, quotes, recovery, shift_bp, repeats):
    spread_bp = np.tile(quotes, 1 if groups.model[0] > 1 and groups.model[1:3] == (0, 1) else repeats)
    group, shape = np.arange(len(spread_bp)) % groups.size, spread_bp.shape
    wanted = [pricing.Change(pricing.Move(1, spread_shift_bp=shift_bp), pricing.Move(), 1.0)]
    rows = spread_bp, 100.0, recovery, None, 0.0, 1.0
    (change,) = pricing.changes([groups, groups], group, shape, wanted, rows)
    with np.errstate(all="ignore"):
        moved = pricing.convert(groups, group, shape, True, spread_bp + shift_bp, 100.0, recovery)
    np.testing.assert_array_equal(change, moved.converted)


@given(groups(), st.lists(days, max_size=3, unique=True), st.lists(numbers, min_size=4, max_size=4))
def test_legs_are_nan_for_a_group_with_no_schedule(simd, groups, ends, hazards):
    group = np.arange(groups.size)
    hazard = np.array(hazards[: len(ends) + 1])
    protection, _ = HazardNodes(np.array(sorted(ends), np.int32), hazard, NO_DAY).legs(groups, group, 0, 1)
    assert np.isnan(protection[groups.dates().settlement == NO_DAY]).all()


@given(groups(), st.lists(days, max_size=3, unique=True), st.lists(numbers, min_size=4, max_size=4))
def test_one_trade_has_the_legs_and_dates_of_its_group(simd, groups, ends, hazards):
    groups = groups._with(curve=0).pick(0)
    nodes = HazardNodes(np.array(sorted(ends), np.int32), np.array(hazards[: len(ends) + 1]), NO_DAY)
    one = pricing.value_one(groups.timeline(), nodes.struct)
    np.testing.assert_array_equal((one.protection, one.annuity), nodes.legs(groups, 0, 0, 1))
    for field, values in groups.dates()._asdict().items():
        np.testing.assert_array_equal(getattr(one, field), values[0])


@given(groups(), st.lists(numbers, min_size=9, max_size=9), numbers, st.booleans(), st.booleans())
def test_a_bootstrap_is_refused_or_gives_statuses(simd, groups, quotes, recovery, linear, negative):
    table = np.resize(quotes, (9, groups.size))
    solver = HazardNodes(groups.maturity[:-1], np.empty(table.shape), NO_DAY)
    if len(set(groups.maturity)) < groups.size or not np.all(groups.dates().periods):
        with pytest.raises(RuntimeError, match="refused"):
            solver.solve(groups, (table, None, recovery), linear=linear, allow_negative=negative, threads=1)
    else:
        status = solver.solve(
            groups, (table, None, recovery), linear=linear, allow_negative=negative, threads=1
        )
        assert (status[np.isnan(table)] == lib.CDS_ROW_GAP).all()


@given(
    st.lists(
        st.tuples(st.integers(0, 1200), st.integers(0, 366), st.integers(0, 12), small),
        min_size=1,
        max_size=5,
    ),
    st.lists(st.floats(-0.1, 0.3) | numbers, min_size=5, max_size=5),
    st.integers(-25_567, 120_529),
    holidays,
)
def test_a_rate_curve_is_finite_or_names_its_failure(terms, rates, day, calendar):
    instruments = tuple((*each, at) for at, each in enumerate(sorted(terms)))
    [nodes] = solve_nodes([quotes_struct(day, day, 2, calendar, instruments, rates[: len(terms)])], [0])
    assert nodes in range(len(terms)) or (
        np.isfinite(nodes.log_discount).all() and (np.diff(nodes.days) > 0).all()
    )


@given(
    st.lists(st.integers(-(2**63), 2**63 - 1) | small, max_size=300),
    st.sampled_from(["?", "i2", "i8", "U1", "U2", "U3", "U5", "U20"]),
)
def test_encoding_returns_the_values(values, dtype):
    array = np.array(values, np.int64).astype(dtype)
    codes, levels = native.encode(array)
    np.testing.assert_array_equal(levels[codes], array)
    assert len(levels) == len(set(array.tolist()))


def _assert_coded_in_order(array):
    codes, first = native.first_rows(array)
    code_of = {}
    assert codes.tolist() == [code_of.setdefault(cell, len(code_of)) for cell in array.tolist()]
    assert array[first].tolist() == list(code_of)


@given(st.lists(st.text("ab", max_size=22), min_size=1, max_size=20), st.integers(0, 2**32))
def test_words_that_differ_anywhere_get_codes_of_their_own(words, seed):
    _assert_coded_in_order(np.random.default_rng(seed).choice(words, 200))


@pytest.mark.parametrize("dtype", ["?", "i1", "i4", "i8"])
@pytest.mark.parametrize("late", [0, -1, 16_383, 16_384, -16_384, -16_385, -(2**63)])
def test_a_long_column_of_close_numbers_may_end_in_a_far_one(dtype, late):
    numbers = np.random.default_rng(0).integers(0, 100, 40_003)
    numbers[[0, 39_990, -1]] = 0, late, 101
    _assert_coded_in_order(numbers.astype(dtype))


@given(ints, ints, small)
def test_date_arithmetic_refuses_days_out_of_range(day, other, day_count):
    usable = -25_567 <= day <= 120_529
    assert usable or native.add_months(day, other) == NO_DAY
    assert usable or np.isnan(native.year_fractions(list(native.DAY_COUNTS)[day_count], day, other))


def test_indices_and_sizes_are_checked():
    rules = Schedule(), Scheme(0, 0, 0, 0)
    two = Groups([RateNodes([0, 365], [0, -0.02])], [Holidays([])], 0, np.array([100, 200]), NO_DAY, *rules)
    no_ends, hazard = np.empty(0, np.int32), np.array([0.01])
    calls = [
        lambda: pricing.convert(two, [0, 2], (2,), True, 1.0, 1.0, 0.4),
        lambda: pricing.convert(two, [0, -1], (2,), True, 1.0, 1.0, 0.4),
        lambda: pricing.convert(two._with(model=Scheme(2, 0, 0, 0)), [0, 1], (2,), True, 1.0, 1.0, 0.4),
        lambda: HazardNodes(no_ends, hazard, NO_DAY).legs(two, [0, 1], 1, 1),
        lambda: HazardNodes(np.array([9, 9], np.int32), hazard.repeat(3), NO_DAY).legs(two, [0, 1], 0, 1),
    ]
    for call in calls:
        with pytest.raises(RuntimeError, match="refused"):
            call()
    for function, count in (
        (lib.cds_quote, 3),
        (lib.cds_change_quotes, 2),
        (lib.cds_value, 4),
        (lib.cds_bootstrap, 4),
        (lib.cds_meet_targets, 3),
    ):
        assert function(*[ffi.NULL] * count) == lib.CDS_BAD_ARGUMENT
    null = ffi.NULL
    assert lib.cds_group_dates(null, 1, null) == lib.CDS_BAD_ARGUMENT
    assert lib.cds_elapsed_periods(null, 1, null, null, null, 0, null) == lib.CDS_BAD_ARGUMENT
    assert lib.cds_solve_rate_curves(1, null, null, -1, 0, null, null, null, null) == lib.CDS_BAD_ARGUMENT
