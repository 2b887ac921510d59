"""Terms that differ from group to group within one call of the kernel."""

import numpy as np
import pytest

from isda_cds._inputs.dates import parse_day
from isda_cds._kernel import pricing
from isda_cds._kernel.groups import ACCRUAL, PROBLEMS, STUBS, Groups, Holidays, RateNodes, Schedule, Scheme
from isda_cds._kernel.native import FIT_MIN_ROWS, NO_DAY
from isda_cds._kernel.pricing import HazardNodes

TODAY, MATURITY = parse_day("2024-06-24"), parse_day("2029-06-20")
RATES = RateNodes([TODAY, TODAY + 365], [0, -0.04], flat=True)
STANDARD = Groups([RATES], [Holidays([])], 0, MATURITY, NO_DAY, Schedule(), Scheme(0, 0, 0, 0))


@pytest.mark.parametrize("rows_each", [1, FIT_MIN_ROWS])
def test_mixed_terms_in_one_call_give_what_each_gives_alone(simd, rows_each):
    rng, size = np.random.default_rng(0), 60

    def some(*values):
        return rng.choice(np.array(values, np.int32), size)

    schedule = Schedule(
        period_months=some(1, 3, 6, 12),
        day_count=some(0, 1, 3),
        stub=some(*STUBS.values()),
        business_day=some(0, 1, 2),
        calendar=some(-1, 0, 1),
        step_in_days=some(0, 1, 3),
        settlement_days=some(0, 3, 5),
        pay_accrued=some(0, 1),
    )
    own = [Holidays([TODAY + 1]), Holidays([TODAY + 2, TODAY + 3])]
    groups = STANDARD._with(start=TODAY + some(-200, -3, 40), schedule=schedule, own_calendars=own)
    group = np.tile(np.arange(size, dtype=np.int32), rows_each)
    spread_bp, fixed = rng.uniform(5, 900, group.size), rng.choice([np.nan, 0, 0.7], group.size)

    def convert(groups, group, from_spread, quotes, fixed):
        terms = np.shape(quotes), from_spread, quotes, 100.0, 0.4
        return pricing.convert(groups, group, *terms, fixed_recovery=fixed).converted

    points = convert(groups, group, True, spread_bp, fixed)
    alone = [convert(groups.pick(at), 0, True, spread_bp[at], fixed[at]) for at in range(size)]
    np.testing.assert_allclose(points[:size], alone, rtol=0, atol=1e-10, equal_nan=False)
    np.testing.assert_allclose(convert(groups, group, False, points, fixed), spread_bp, rtol=0, atol=1e-8)


def test_markit_fix_cuts_at_the_last_date_of_the_rate_curve(simd):
    """Strata's figure, for 10 million bought at 500 bp on a hazard rate of 5%."""
    days = [TODAY, parse_day("2025-08-01"), parse_day("2027-02-01")]
    rates = RateNodes(days, [0, -0.05 * (days[1] - TODAY) / 365, -0.04 * (days[2] - TODAY) / 365])
    groups = STANDARD._with(curves=[rates], model=Scheme(0, 0, 0, ACCRUAL["markit_fix"]))
    protection, annuity = HazardNodes(np.empty(0, np.int32), np.array([0.05]), NO_DAY).legs(groups, 0, 0, 1)
    assert 1e7 * (0.6 * protection - 0.05 * annuity) == pytest.approx(-822_419.19, abs=0.005)


@pytest.mark.parametrize(
    ("maturity", "start", "terms", "problem"),
    [
        (TODAY, NO_DAY, {}, PROBLEMS["scheduled"]),
        (TODAY - 1, NO_DAY, {}, PROBLEMS["matured"]),
        (TODAY + 40_000, NO_DAY, {}, PROBLEMS["too_long"]),
        (MATURITY, MATURITY, {}, PROBLEMS["starts_late"]),
        (MATURITY, NO_DAY, {"period_months": 0}, PROBLEMS["unusable"]),
        (MATURITY, NO_DAY, {"calendar": 0}, PROBLEMS["unusable"]),
        (MATURITY, NO_DAY, {"stub": STUBS["short_back"]}, PROBLEMS["stub_needs_start"]),
        (MATURITY, NO_DAY, {"first_coupon": parse_day("2025-09-20")}, PROBLEMS["scheduled"]),
        (MATURITY, NO_DAY, {"first_coupon": parse_day("2025-09-22")}, PROBLEMS["scheduled"]),
        (MATURITY, NO_DAY, {"first_coupon": parse_day("2025-09-21")}, PROBLEMS["first_coupon_off_cycle"]),
        (MATURITY, TODAY, {"first_coupon": TODAY + 9}, PROBLEMS["first_coupon_off_cycle"]),
        (MATURITY, TODAY, {"first_coupon": TODAY}, PROBLEMS["first_coupon_outside"]),
        (MATURITY, TODAY, {"first_coupon": MATURITY + 1}, PROBLEMS["first_coupon_outside"]),
    ],
)
def test_a_group_says_why_it_has_no_schedule(maturity, start, terms, problem):
    groups = STANDARD._with(maturity=maturity, start=start, schedule=Schedule(**terms))
    assert groups.dates().problem == [problem]
