"""Errors and statuses carry a code, a field and a column, whatever their wording."""

import pickle

import numpy as np
import pytest

import isda_cds as cds
from isda_cds._inputs.coded import Coded
from isda_cds._inputs.status import OK, RowStatus

RATES = cds.RateCurve.flat("2026-05-07", 0.037)


def test_an_error_has_a_code_and_a_field_and_keeps_them_when_pickled():
    with pytest.raises(cds.NoSolutionError) as raised:
        cds.quote(cds.Contract("5Y", 100), RATES, points_upfront=70)
    error = pickle.loads(pickle.dumps(raised.value))
    assert (error.code, error.field, error.reasons[0].field) == ("no_solution", *["points_upfront"] * 2)
    assert str(error) == str(raised.value)


def test_a_status_has_a_code_and_a_field():
    quoted = cds.quote(cds.Contract("5Y", 100), RATES, points_upfront=[1, 70, "x"], errors="nan")
    assert quoted.status[0] == "ok"
    assert [(each.code, each.field) for each in quoted.status] == [
        ("ok", ""),
        ("no_solution", "points_upfront"),
        ("invalid", "points_upfront"),
    ]


def test_the_first_reason_stands_and_a_skipped_row_has_not_failed():
    status = RowStatus(4)
    status.skip(np.array([0]), "a total")
    status.fail_each(np.array([0, 1, 2]), Coded(np.array([1, 1, 0]), [OK, cds.Reason("no side", "missing")]))
    status.fail(np.array([False, True, True, False]), cds.Reason("no curve", "no_curve"))
    twice = RowStatus.joined([status, status.take(slice(2, None))])
    assert [each.code for each in twice.array()] == ["skipped", "missing", "no_curve", "ok", "no_curve", "ok"]
    assert status.failed.tolist() == [False, True, True, False]
