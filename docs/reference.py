"""Make reference.md from the docstrings and the declared terms: `python -m docs.reference`."""

import inspect
import re
from pathlib import Path

import isda_cds as cds
from isda_cds.conventions.terms import TERMS

PAGE = Path(__file__).with_suffix(".md")
_INTRODUCTION = """\
# Reference

Every public name of `isda_cds`. `python -m docs.reference` makes this page from the docstrings.

Arguments broadcast: scalars in give floats and dates out, and arrays in give arrays out. A name that ends in
`_bp` is in basis points. Rates, recoveries, probabilities, volatilities and correlations are fractions.
"""


def members(kind):
    """Return a class's public members by name, with None for a plain attribute."""
    found = {}
    for base in reversed(kind.__mro__):
        if base.__module__.startswith("isda_cds") and not issubclass(base, Exception):
            found |= {name: getattr(kind, name) for name in vars(base)}
            found |= dict.fromkeys(inspect.get_annotations(base))
    return {name: member for name, member in found.items() if not name.startswith("_")}


def public():
    """Yield the dotted name of everything that is promised, and the object."""
    for name in cds.__all__:
        thing = getattr(cds, name)
        yield name, thing
        if inspect.isclass(thing):
            yield from ((f"{name}.{each}", member) for each, member in sorted(members(thing).items()))


def _call(name, function):
    parameters = inspect.signature(function).parameters.values()
    plain = [each.replace(annotation=each.empty) for each in parameters if each.name != "self"]
    return f"{name}{inspect.Signature(plain)}"


def _prose(thing):
    """Turn a docstring's sections into lists."""
    text = re.sub(r"^(\w+):$", r"\1:\n", inspect.getdoc(thing), flags=re.MULTILINE)
    return re.sub(r"^    (\w[\w, ]*): ", r"- `\1`: ", text, flags=re.MULTILINE).replace("\n        ", "\n  ")


def _class(name, kind):
    lines = [f"```text\n{_call(name, kind)}\n```\n"] if "Args:" in inspect.getdoc(kind) else []
    lines.append(_prose(kind) + "\n")
    own = members(kind)
    for base in kind.__mro__[1:]:
        if base.__name__ in cds.__all__ and members(base):
            lines.append(f"It has all that [`{base.__name__}`](#{base.__name__.lower()}) has.\n")
            own = {each: member for each, member in own.items() if each not in members(base)}
            break
    if hasattr(kind, "_fields"):
        lines.append(f"A named tuple of {', '.join(f'`{field}`' for field in kind._fields)}.\n")
    rows = []
    for each, member in own.items():
        if member is not None and not (kind is cds.Contract and each in TERMS):
            label = _call(each, member) if inspect.isfunction(member) or inspect.ismethod(member) else each
            rows.append(f"| `{label}` | {' '.join(inspect.getdoc(member).split())} |")
    return [*lines, "| Member | |", "|---|---|", *rows, ""] if rows else lines


def _terms():
    lines = ["## Terms of a contract\n", "Each is a keyword of `Contract`, a flag and a column of a book.\n"]
    lines += ["| Term | Unit | Default | Meaning |", "|---|---|---|---|"]
    for name, term in TERMS.items():
        default = "" if term.default is None else f"`{term.default!r}`"
        lines.append(f"| `{name}` | {term.unit} | {default} | {term.help} |")
    return [*lines, ""]


def page():
    things = {name: getattr(cds, name) for name in cds.__all__}
    lines = [_INTRODUCTION, *_terms(), "## Functions\n"]
    for name, thing in things.items():
        if inspect.isfunction(thing):
            lines += [f"### {name}\n", f"```text\n{_call(name, thing)}\n```\n", _prose(thing) + "\n"]
    lines.append("## Classes\n")
    for name, thing in things.items():
        if inspect.isclass(thing):
            lines += [f"### {name}\n", *_class(name, thing)]
    constants = [f"`{name}`" for name, thing in things.items() if not callable(thing)]
    return "\n".join([*lines, "## Constants\n", ", ".join(constants) + "\n"])


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
