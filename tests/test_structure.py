"""The promises about the package's shape: its layers, its types and its public names."""

import ast
import graphlib
import inspect
import subprocess
import sys

import isda_cds as cds
from docs import reference
from tests.reference import ROOT

PACKAGE = ROOT / "isda_cds"
LAYERS = [
    *("cli", "crosscheck", "portfolio", "loaders", "rate_store", "tables"),
    *("options", "tranches", "pricing", "curves", "report", "conventions", "_inputs", "_kernel"),
]
SOURCES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): path.read_text(encoding="utf-8")
    for path in PACKAGE.rglob("*.py")
}


def imports():
    """Yield the module that imports, and what it imports, each as its dotted parts."""
    for name, source in SOURCES.items():
        importer = name.split(".")
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                yield from ((importer, alias.name.split(".")) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{name} has a relative import"
                yield from ((importer, [*node.module.split("."), alias.name]) for alias in node.names)


IMPORTS = list(imports())


def test_imports_point_down():
    def depth(part):
        return -1 if part.startswith("__") else LAYERS.index(part) if part in LAYERS else len(LAYERS)

    ours = [(importer, module) for importer, module in IMPORTS if module[0] == "isda_cds"]
    assert len(ours) > 100
    assert [(a, b) for a, b in ours if depth(b[1]) < depth(a[1]) or b[1] in cds.__all__] == []


def test_imports_make_no_circle():
    needs = {name: set() for name in SOURCES}
    for importer, module in IMPORTS:
        needs[".".join(importer)] |= {".".join(module), ".".join(module[:-1])} & set(SOURCES)
    assert len(list(graphlib.TopologicalSorter(needs).static_order())) == len(SOURCES)


def test_every_subpackage_is_in_the_layout_and_has_its_tests():
    subpackages = {path.parent.name for path in PACKAGE.glob("*/__init__.py")}
    assert subpackages <= set(LAYERS)
    tested = {path.parent.name for path in (ROOT / "tests").glob("*/test_*.py")}
    assert {subpackage.lstrip("_") for subpackage in subpackages} <= tested


def test_only_the_kernel_sees_cffi():
    seeing = {importer[1] for importer, module in IMPORTS if {"cffi", "ffi", "lib", "_native"} & set(module)}
    assert seeing == {"_kernel"}


def test_no_extra_is_needed_to_import_everything():
    extras = ["pandas", "polars", "pyarrow", "scipy", "matplotlib", "openpyxl", "typing_extensions"]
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


def test_every_public_name_has_a_docstring():
    assert [
        name for name, thing in reference.public() if thing is not None and not inspect.getdoc(thing)
    ] == []


def test_the_reference_is_up_to_date():
    assert reference.PAGE.read_text(encoding="utf-8") == reference.page(), "run: python -m docs.reference"


def test_a_quote_loads_nothing_for_tables_risks_or_credit_curves():
    code = """
import sys, isda_cds as cds
cds.quote(cds.Contract("5Y", 100), cds.RateCurve.flat("2014-06-24", 0.01), spread_bp=160).cash_amount
print(*sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True, check=True)
    unneeded = {"tables", "pricing.risk", "pricing.valuation", "curves.credit_curve"}
    assert not {f"isda_cds.{name}" for name in unneeded} & set(done.stdout.split())
    assert not {"charset_normalizer", "defusedxml", "jinja2", "polars", "tqdm", "urllib3"} & set(
        done.stdout.split()
    )
