"""A program written against release 0.2 keeps working.

answers.json holds the only expected values in the tests that come from our own code. They show that
nothing has changed, not that it is right. record.py wrote them by running programs.py and manual.py on
release 0.2 itself (commit 4ec779b), and they are never recorded from a later one.

A later release may add names, attributes, columns, keys, flags and keywords. It may not lose or change
any, reorder columns, lengthen a tuple, or warn where 0.2 was silent. Messages may be reworded. If a
pinned result proves to be wrong, delete its line from the program and the answers, and test
the right value elsewhere.
"""

import json
import re

import pytest

import isda_cds as cds
from tests.release import manual, programs, record

ANSWERS = json.loads(record.ANSWERS.read_text(encoding="utf-8"))
# Risks and changes are differences of amounts on millions, so all money is held to a thousandth of a unit.
MONEY = re.compile(
    r"principal|amount|_value|dv01|cs10|_risk|jump|change|carry|roll_down|_move|total|difference|premium|_leg"
)


def differences(old, new, place=""):
    """Yield what the new answer has lost or changed."""
    if isinstance(old, dict) and "among" in old:
        yield from (f"{place} no longer shows {each}" for each in old["among"] if each not in new["among"])
    elif isinstance(old, dict) and isinstance(new, dict):
        for key in old:
            yield from differences(old[key], new.get(key, "missing"), f"{place}.{key}")
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for position, pair in enumerate(zip(old, new, strict=True)):
            yield from differences(*pair, f"{place}[{position}]")
    elif type(old) is float and type(new) is float:
        if new != pytest.approx(old, rel=1e-9, abs=1e-3 if MONEY.search(place) else 1e-9):
            yield f"{place} was {old}, and is {new}"
    elif type(old) is not type(new) or old != new:
        yield f"{place} was {old!r:.200}, and is {new!r:.200}"


def each_line_of(text):
    return pytest.mark.parametrize("line", text.strip().splitlines())


@pytest.fixture(scope="module")
def mock_url(tmp_path_factory):
    with record.workplace(tmp_path_factory.mktemp("release")) as url:
        yield url


@pytest.fixture(scope="module")
def names(mock_url):
    names = {"mock": mock_url}
    exec(programs.SETUP, names)
    return names


@pytest.mark.filterwarnings("error::UserWarning")
@each_line_of(programs.CALLS)
def test_a_call_answers_as_it_did(line, names):
    assert list(differences(ANSWERS[line], record.call(line, names, ANSWERS[line]))) == []


@pytest.mark.parametrize("page", manual.PAGES)
def test_a_page_of_the_manual_answers_as_it_did(page, mock_url):
    def old(line):
        return ANSWERS[f"{page}: {line}"]

    new = record.page(manual.PAGES[page], manual.SETUP, old)
    assert [each for line in new for each in differences(old(line), new[line], line)] == []


@each_line_of(programs.COMMANDS + manual.COMMANDS.lstrip())
def test_a_command_answers_as_it_did(line, mock_url):
    old, new = ANSWERS[line], record.command(line, mock_url)
    assert list(differences(old, new)) == []
    if "--json" not in line and isinstance(old["result"], dict):
        assert [column for column in new["result"] if column in old["result"]] == list(old["result"])


@pytest.mark.parametrize("page", programs.HELP_PAGES)
def test_no_flag_or_choice_is_lost(page):
    old, new = ANSWERS[f"flags of {page}"], record.flags(page)
    assert old.keys() - new.keys() == set()
    # A flag that now takes free text lists no choices.
    assert [flag for flag in old if new[flag] and not set(old[flag]) <= set(new[flag])] == []


def test_no_name_or_parameter_is_lost():
    assert set(ANSWERS["names"]) <= set(cds.__all__)
    for name in [case.split()[-1] for case in ANSWERS if case.startswith("parameters of ")]:
        old, new = ANSWERS[f"parameters of {name}"], record.parameters(name)
        assert new["by position"][: len(old["by position"])] == old["by position"], name
        assert set(old["by name"]) <= set(new["by name"]), name
        assert set(new["required"]) <= set(old["required"]), name


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ({"price": 97.125}, {"price": 97.125001}),
        ({"principal": 287_458.24}, {"principal": 287_458.25}),
        ({"price": 97.125}, {"clean_price": 97.125}),
        ({"tuple": [1, 2]}, {"tuple": [1, 2, 3]}),
        ({"accrued_days": 5}, {"accrued_days": 5.0}),
        ({"among": ["1", "2"]}, {"among": ["1", "3"]}),
    ],
)
def test_the_comparison_sees_a_change(old, new):
    assert list(differences(old, new))
    assert not list(differences(old, old | {"added": 1}))
