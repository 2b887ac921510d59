"""The reference cases as calls."""

import json

import numpy as np

import isda_cds as cds
from tests.reference import DATA

CASES = {case["name"]: case for case in json.loads((DATA / "tranches.json").read_text())}


def market(case):
    rates = cds.RateCurve.flat(case["trade_date"], case["flat_rate"], currency=case["currency"])
    given = case["members"]
    if "hazard_rate" in given:
        return rates, cds.CreditCurve.flat(
            case["trade_date"], given["hazard_rate"], recovery=given["recovery"]
        )
    spreads = np.array(given["spread_bp"])[:, None]
    return rates, cds.bootstrap(rates, [given["tenor"]], spread_bp=spreads, recovery=given["recovery"])


def contract(case):
    return cds.Contract(**case["contract"], convention=getattr(cds, case["convention"]))


def priced(case):
    if "basket" in case:
        return cds.value_basket(
            contract(case), *market(case), **case["basket"], correlation=case["correlation"]
        )
    given = case["correlation"]
    field, given = ("base_correlation", tuple(given)) if isinstance(given, list) else ("correlation", given)
    tranche = cds.Tranche(contract(case), **case["tranche"])
    return cds.value_tranche(tranche, *market(case), **{field: given})
