from datetime import date

import numpy as np
import pandas as pd
import pytest

import isda_cds as cds
from isda_cds.conventions.indices import INDICES, read_index_name
from tests import markets

RATES = markets.curve("2026-05-07")
TENORS = ["1Y", "3Y", "5Y", "7Y", "10Y"]
_rng = np.random.default_rng(5)
TABLE = np.array([0.4, 0.7, 1, 1.1, 1.15]) * 10 ** _rng.uniform(1.5, 3, (25, 1))
RECOVERIES = _rng.choice([0.25, 0.4], 25)
MEMBERS = cds.bootstrap(RATES, TENORS, spread_bp=TABLE, recovery=RECOVERIES)
WEIGHTS = _rng.dirichlet(np.ones(25))
HY = cds.index_contract("CDX.NA.HY", series=46)


def flat(day, currency="USD"):
    return cds.RateCurve.flat(day, 0.03, currency=currency)


def test_a_reported_trade():
    index = cds.index_contract("CDX.NA.HY", series=45, tenor="5Y", notional=25e6, factor=0.99)
    q = cds.quote(index, flat("2026-03-12"), price=105.5725)
    assert q.cash_amount == pytest.approx(-1_657_631.25, abs=0.005)
    assert (q.recovery, q.maturity) == (0.3, date(2030, 12, 20))


@pytest.mark.parametrize(
    ("name", "typed"),
    [
        ("CDX.NA.IG", ["CDX IG", "ig", "cdx.na.ig", "CDX NA IG"]),
        ("CDX.NA.HY", ["HY", "CDX-HY"]),
        ("CDX.EM", ["EM", "CDX EM"]),
        ("iTraxx Europe", ["Main", "ITRAXX EUROPE", "iTraxx Main", "itraxx europe main"]),
        ("iTraxx Crossover", ["XO", "Xover", "Crossover", "ITRAXX EUROPE CROSSOVER"]),
        ("iTraxx Senior Financials", ["ITRAXX EUROPE SENIOR FINANCIALS", "SnrFin", "Senior Financials"]),
        ("iTraxx Subordinated Financials", ["ITRAXX EUROPE SUB FINANCIALS", "SubFin"]),
    ],
)
def test_names_as_people_type_them(name, typed):
    assert {cds.index_contract(each).name for each in typed} == {name}


@pytest.mark.parametrize(
    ("name", "series", "tenor", "trade_date", "maturity"),
    [
        ("Main", 20, "5Y", "2014-04-15", "2018-12-20"),
        ("XO", 21, "10Y", "2014-04-15", "2024-06-20"),
        ("IG", None, "5Y", "2014-06-24", "2019-06-20"),
        ("IG", None, "3Y", "2026-03-20", "2029-06-20"),
        ("HY", None, "5Y", "2026-03-26", "2030-12-20"),
        ("HY", None, "5Y", "2026-03-27", "2031-06-20"),
        ("EM", None, "5Y", "2026-03-12", "2030-12-20"),
    ],
)
def test_maturities(name, series, tenor, trade_date, maturity):
    index = cds.index_contract(name, series, tenor)
    assert str(cds.quote(index, flat(trade_date, index.currency), spread_bp=100).maturity) == maturity
    assert (
        str(read_index_name(name).preset.terms(series, tenor, date.fromisoformat(trade_date))[0]) == maturity
    )


def test_terms_of_the_presets():
    terms = [
        (each.currency, each.coupon_bp, each.recovery)
        for each in map(cds.index_contract, (p.name for p in INDICES))
    ]
    assert terms == [
        ("USD", 100, 0.4),
        ("USD", 500, 0.3),
        ("USD", 100, 0.25),
        ("EUR", 100, 0.4),
        ("EUR", 500, 0.4),
        ("EUR", 100, 0.4),
        ("EUR", 100, 0.2),
        ("JPY", 100, 0.35),
        ("USD", 100, 0.4),
        ("USD", 100, 0.4),
    ]
    early = cds.index_contract("IG", 9, ["5Y", "10Y"], coupon_bp=[60, 80], recovery=0.35)
    assert (early.maturity.tolist(), early.recovery) == ([date(2012, 12, 20), date(2017, 12, 20)], 0.35)
    recoveries = [
        cds.single_name_contract(region, "5Y", 100, seniority=seniority).recovery
        for region in ("SNAC", "Asia", "STEC", "Japan", "latin america")
        for seniority in ("senior", "subordinated")
    ]
    assert recoveries == [0.4, 0.2] * 3 + [0.35, 0.15, 0.25, 0.25]


def test_identical_members_give_their_own_spread():
    members = cds.bootstrap(RATES, ["5Y"], spread_bp=np.full((125, 1), 63.0))
    found = cds.intrinsic(cds.index_contract("IG"), RATES, members)
    assert (found.spread_bp, found.average_spread_bp, found.duration_weighted_spread_bp) == pytest.approx(
        [63] * 3, abs=1e-9
    )
    assert found.member_spread_dv01.sum() == pytest.approx(found.risk().spread_dv01)


def test_the_intrinsic_value_is_the_members_weighted_sum():
    index = HY.replace(side="sell", factor=1 - WEIGHTS[3])
    found = cds.intrinsic(index, RATES, MEMBERS, WEIGHTS, defaulted=np.arange(25) == 3)
    parts = cds.value(
        cds.Contract("2031-06-20", 500, 1e7 * WEIGHTS * (np.arange(25) != 3), "sell"), RATES, MEMBERS
    )
    assert found.cash_amount == pytest.approx(parts.cash_amount.sum())
    assert found.member_spread_dv01 == pytest.approx(parts.risk().spread_dv01)
    assert found.member_jump_to_default == pytest.approx(parts.default_exposure)
    assert found.member_spread_dv01_share.sum() == pytest.approx(1)
    assert found.duration_weighted_spread_bp < found.average_spread_bp
    basis = found.basis(price=found.price - 1)
    assert basis.points == pytest.approx(1)
    assert basis.spread_bp == pytest.approx(
        cds.quote(index, RATES, price=found.price - 1).spread_bp - found.spread_bp
    )
    without = cds.intrinsic(index, RATES, MEMBERS[np.arange(25) != 3], np.delete(WEIGHTS, 3))
    assert without.price == pytest.approx(found.price)


def test_the_scale_is_one_at_the_intrinsic_price():
    price = cds.intrinsic(HY, RATES, MEMBERS, WEIGHTS).price
    assert cds.basis_scale(HY, RATES, MEMBERS, WEIGHTS, price=price).epsilon == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize("given", [{"price": 105.5725}, {"spread_bp": 2000}, {"points_upfront": -20}])
def test_the_scaled_curves_reprice_the_index(given):
    epsilon, curves = cds.basis_scale(HY, RATES, MEMBERS, **given)
    assert cds.intrinsic(HY, RATES, curves).points_upfront == pytest.approx(
        cds.quote(HY, RATES, **given).points_upfront, abs=1e-9
    )
    assert curves.survival(TENORS) == pytest.approx(MEMBERS.survival(TENORS) ** epsilon)
    assert cds.intrinsic(HY, RATES, curves).member_spread_dv01.min() > 0


def test_several_tenors_get_a_scale_for_each_stretch():
    index, prices = cds.index_contract("HY", 45, ["7Y", "3Y", "5Y"]), [108, 106.5, 108]
    epsilon, curves = cds.basis_scale(index, RATES, MEMBERS, price=prices)
    assert cds.intrinsic(index, RATES, curves).price == pytest.approx(prices, abs=1e-9)
    dates = ["2035-01-01", "2028-12-20", "2028-12-21"]
    assert curves.hazard_rate(dates) == pytest.approx(MEMBERS.hazard_rate(dates) * epsilon)
    with pytest.raises(cds.NoSolutionError, match=r"2032-12-20 means -25.*no scale"):
        cds.basis_scale(index, RATES, MEMBERS, price=[125, 106.5, 108])


NAMED = cds.bootstrap(RATES, ["5Y"], spread_bp=[[50], [60]], names=["A", "B"])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: cds.index_contract("CDX.NA.XX"), "index is 'CDX.NA.XX'.*CDX.NA.IG"),
        (lambda: cds.index_contract("IG", series=999), "series is 999"),
        (lambda: cds.index_contract("IG", series=45.5), "series is 45.5"),
        (lambda: cds.index_contract("IG", series=[46, 9]), r"series\[1\] is 9.*give coupon_bp"),
        (lambda: cds.index_contract("IG", tenor="2031-06-20"), "no tenor"),
        (
            lambda: cds.quote(cds.index_contract("IG", 47), RATES, spread_bp=50),
            "only from 2026-09-20",
        ),
        (
            lambda: cds.quote(cds.index_contract("IG"), flat("2008-01-02"), spread_bp=50),
            "only from 2013-03-20",
        ),
        (
            lambda: cds.quote(cds.index_contract("Main"), RATES, spread_bp=50),
            "currency is EUR, but the rates are in USD",
        ),
        (lambda: cds.intrinsic(cds.index_contract("Main"), RATES, MEMBERS), "currency is EUR"),
        (lambda: cds.single_name_contract("SNAC", "5Y", 25), "coupon_bp is 25.*100, 500"),
        (lambda: cds.intrinsic(HY, RATES, MEMBERS, WEIGHTS * 0.9), "weights add up to 0.9"),
        (lambda: cds.intrinsic(HY, RATES, MEMBERS, [0.5, 0.5]), "each of the 25 members"),
        (
            lambda: cds.intrinsic(HY.replace(factor=0.99), RATES, NAMED, [0.2, 0.8], defaulted=[True, False]),
            r"0\.99.*0\.8",
        ),
        (lambda: cds.intrinsic(HY, RATES, NAMED, defaulted=[True, False]), "factor is 1.*0.5"),
        (
            lambda: cds.intrinsic(HY, RATES, NAMED, pd.Series({"B": 0.3, "A": 0.7})),
            "weights is labelled .*but the members are",
        ),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(cds.InputError, match=message):
        call()


@pytest.mark.parametrize("style", ["cdsw", "forward"])
@pytest.mark.parametrize("tenor", ["5Y", ["3Y", "5Y"]])
def test_the_risks_of_an_intrinsic_value_are_the_sums_of_the_members(style, tenor):
    risks = cds.intrinsic(cds.Contract(tenor, 500), RATES, MEMBERS, WEIGHTS).risk(style)
    shares = cds.Contract(np.array(tenor)[..., None], 500, 10e6 * WEIGHTS)
    for name, each in cds.value(shares, RATES, MEMBERS).risk(style).to_dict().items():
        assert getattr(risks, name) == pytest.approx(each.sum(axis=-1), abs=1e-6)


def test_an_intrinsic_spread_dv01_is_that_of_curves_built_one_basis_point_wider():
    wider = cds.bootstrap(RATES, TENORS, spread_bp=TABLE + 1, recovery=RECOVERIES)
    before, after = (cds.intrinsic(HY, RATES, each, WEIGHTS) for each in (MEMBERS, wider))
    assert before.risk().spread_dv01 == pytest.approx(after.principal - before.principal, abs=1e-6)


@pytest.mark.parametrize("recovery", [0.2, [0.2, 0.2]])
def test_a_member_that_has_a_curve_only_at_the_recovery_of_the_index(recovery):
    rates, quotes = flat("2024-06-14"), {"points_upfront": [[1, 5], [50, 64]], "coupon_bp": 500}
    members = cds.bootstrap(rates, ["1Y", "5Y"], **quotes, errors="nan")
    solved = cds.bootstrap(rates, ["1Y", "5Y"], **quotes, recovery=0.2)
    index = cds.Contract("5Y", 500, recovery=recovery)
    assert cds.intrinsic(index, rates, members).price == pytest.approx(
        cds.intrinsic(index, rates, solved).price
    )
    with pytest.raises(cds.InputError, match=r"members\[1\] has no curve") as raised:
        cds.intrinsic(cds.Contract("5Y", 500), rates, members)
    assert raised.value.field == "members"
