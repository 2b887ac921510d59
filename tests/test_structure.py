"""The promises about the package's shape: its layers, and its public names.

`python -m tests.test_structure` rewrites public_interface.txt. A release may only add to that file.
"""

import ast
import inspect
import subprocess
import sys

import isda_cds as cds
from isda_cds.conventions.schedules import Convention
from isda_cds.crosscheck import check
from isda_cds.pricing import bond, cash_flows, default, index, profit, risk, scenarios, value
from isda_cds.rate_files import download
from tests.reference import ROOT

PINNED = ROOT / "tests" / "public_interface.txt"
LAYERS = [
    *("cli", "crosscheck", "books", "rate_files", "fields", "tables", "options", "tranches", "pricing"),
    *("curves", "report", "conventions", "_inputs", "_kernel"),
]
# Users never name these, but they hold them and read their fields.
RETURNED = [
    *(risk.Risk, value.CurveRisk, cash_flows.CashFlow, bond.BondValue, bond.BondQuote, profit.ProfitAndLoss),
    *(index.Intrinsic, index.Basis, index.BasisScale, default.DefaultSettlement, scenarios.Scenarios),
    *(check.CheckReport, download.Fetched, type(cds.kernel_info()), Convention),
]


def imports():
    """Yield the package's part that imports, and what it imports."""
    for path in (ROOT / "isda_cds").rglob("*.py"):
        part = path.relative_to(ROOT / "isda_cds").parts[0]
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((part, alias.name.split(".")) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{path} has a relative import"
                yield from ((part, [*node.module.split("."), alias.name]) for alias in node.names)


def test_imports_point_down():
    def depth(part):
        return -1 if part.startswith("__") else LAYERS.index(part) if part in LAYERS else len(LAYERS)

    ours = [(part, module) for part, module in imports() if module[0] == "isda_cds"]
    assert len(ours) > 100
    assert [
        (part, module) for part, module in ours if depth(module[1]) < depth(part) or module[1] in cds.__all__
    ] == []


def test_only_the_kernel_sees_cffi():
    assert {part for part, module in imports() if {"cffi", "ffi", "lib", "_native"} & set(module)} == {
        "_kernel"
    }


def test_no_extra_is_needed_to_import_everything():
    extras = ["pandas", "polars", "pyarrow", "scipy", "matplotlib", "openpyxl"]
    code = f"""
import sys
sys.modules.update(dict.fromkeys({extras}))
from isda_cds import *
for call in (CreditCurve.flat("2014-06-24", 0.1).plot, lambda: bootstrap(RateCurve.flat("2014-06-24", 0), "5Y", spread_bp=9, interpolation="smooth")):
    try:
        call()
    except CdsError as error:
        print(error)
"""  # noqa: E501
    out = subprocess.run(
        [sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True, check=True
    ).stdout
    assert 'pip install ".[plot]"' in out
    assert 'pip install ".[fit]"' in out


def public():
    """Yield the name of everything that is promised, and the object, or None for a plain attribute."""
    for name, thing in [
        *((name, getattr(cds, name)) for name in cds.__all__),
        *((c.__name__, c) for c in RETURNED),
    ]:
        yield name, thing
        if inspect.isclass(thing) and not issubclass(thing, Exception):
            members = {}
            for base in reversed(thing.__mro__):
                if base.__module__.startswith("isda_cds"):
                    members |= {each: getattr(thing, each) for each in vars(base)}
                    members |= dict.fromkeys(inspect.get_annotations(base))
            yield from (
                (f"{name}.{each}", members[each]) for each in sorted(members) if not each.startswith("_")
            )


def interface():
    lines = []
    for name, thing in public():
        made_by_users = (
            thing in (cds.Contract, cds.Bond, cds.Model, cds.RateHistory) if inspect.isclass(thing) else False
        )
        if made_by_users or inspect.isfunction(thing) or inspect.ismethod(thing):
            parameters = inspect.signature(thing).parameters.values()
            name += str(inspect.Signature([each.replace(annotation=each.empty) for each in parameters]))
        elif fields := getattr(thing, "_fields", None):
            name += f": {', '.join(fields)}"
        lines.append(name + "\n")
    return "".join(lines)


def test_the_public_names_and_signatures_are_pinned():
    assert interface().splitlines() == PINNED.read_text().splitlines()


def test_every_public_name_has_a_docstring():
    assert [name for name, thing in public() if thing is not None and not thing.__doc__] == []


if __name__ == "__main__":
    PINNED.write_text(interface())
