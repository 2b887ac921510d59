"""Which column holds each field, by the user's word, a vendor's layout or the header; and which are unknown."""

from __future__ import annotations

from collections.abc import Sequence

from isda_cds.errors import InputError
from isda_cds.loaders.cells import Style, parse_argument
from isda_cds.loaders.headers import Aliases, Match, is_label, key_of, position_of, unit_in
from isda_cds.loaders.layout import Source, find_vendor
from isda_cds.loaders.mapping import Binding, Schema, listing
from isda_cds.loaders.numbers import SCALES
from isda_cds.loaders.options import ReadOptions
from isda_cds.loaders.sources import Bound
from isda_cds.loaders.text import quoted
from isda_cds.tables.table import Table

# The columns that `book` adds run from one of the first to the last, and include the others.
_ADDED_FIRST, _ADDED_AMONG = ("quoted_as", "par_spread_bp"), {"default_exposure", "risky_annuity"}
_ADDED_LAST = "status"
# These were inputs to its figures, so they are read again in a book that has none of its own.
_ADDED_INPUTS = ("trade_date", "currency", "recovery")


def added_columns(header: Sequence[str]) -> set[int]:
    """Return the positions of the figures that an earlier run added to a book."""
    names = [name.replace("computed_", "") for name in header]
    added: set[int] = set()
    first = None
    for position, name in enumerate(names):
        if name in _ADDED_FIRST:
            first = position
        elif name == _ADDED_LAST and first is not None and _ADDED_AMONG.issubset(names[first:position]):
            added.update(range(first, position + 1))
            first = None
    return added


def _named(table: Table, schema: Schema, name: str, source: Source) -> Bound | None:
    position, kind = position_of(table.header, source.header), schema.fields[name].kind
    if position is None:
        return None
    if source.unit not in (None, *SCALES.get(kind, ("years", "months"))):
        raise InputError(f"the layout gives {name} the unit {quoted(source.unit)}", code="unit", field=name)
    header = table.header[position]
    unit = source.unit or unit_in(header, kind)
    return Bound(name, position, header, unit, settled=source.unit is not None, source=source)


def _chosen(table: Table, schema: Schema, options: ReadOptions) -> dict[str, tuple[Bound, ...]]:
    chosen = {}
    for name, sources in options.sources.items():
        if name not in schema.fields:
            if schema.any_number == "TENOR" and any(map(str.isdigit, name)):  # the loader binds tenors itself
                continue
            known = ", ".join(schema.fields)
            raise InputError(f"{quoted(name)} is not a field; the fields are {known}", field=name)
        named = [source for source in sources if source.header]
        chosen[name] = tuple(filter(None, (_named(table, schema, name, source) for source in named)))
        if named and not chosen[name]:
            text = f"{table.name} has no column {quoted(named[0].header)} for {name}; {listing(table)}"
            raise InputError(text, code="missing", field=name, column=named[0].header)
    return chosen


def _rank(match: Match) -> int:
    """Beside a plain amount, the same in millions is a rounded copy."""
    return 2 * match.rank + (match.unit in SCALES["amount"])


def bind(table: Table, schema: Schema, options: ReadOptions) -> Binding:
    """Match a table's header to a schema. No cell is read."""
    header, fields, vendor = table.header, schema.fields, find_vendor(table.header, schema.kind)
    chosen = _chosen(table, schema, options)
    columns: dict[str, tuple[Bound, ...]] = {}
    for name, sources in vendor.columns.items() if vendor else ():
        if name in fields:
            columns[name] = tuple(filter(None, (_named(table, schema, name, each) for each in sources)))
    columns |= {bound.field: (bound,) for bound in schema.extra if not bound.role}
    columns = {name: bounds for name, bounds in (columns | chosen).items() if bounds}

    ignored = [*options.ignore, *options.section.ignore, *(vendor.ignore if vendor else ()), *schema.labels]
    ignored += [each.header for sources in (vendor.columns.values() if vendor else ()) for each in sources]
    known = {position_of(header, name) for name in ignored if name.startswith("#") or not key_of(name)}
    keys = set(map(key_of, ignored)) - {""}
    known |= {position for position, name in enumerate(header) if key_of(name) in keys}
    known |= {bound.position for bounds in (*columns.values(), schema.extra) for bound in bounds}

    given = {**(vendor.defaults if vendor else {}), **options.section.defaults, **options.fill}
    for name in options.section.defaults.keys() - fields.keys():
        raise InputError(f"the layout has a default for {quoted(name)}, which is not a field", field=name)
    grouped = {position_of(header, name) for name in options.by}
    aliases, added = Aliases(fields), added_columns(header)
    is_closed = vendor is not None and "*" in vendor.ignore  # its headers have the vendor's meanings
    candidates: dict[str, list[Bound]] = {}
    unknown = []
    for position, name in enumerate(header):
        match = None if position in known else aliases.match(name)
        if position in added and not (match and schema.reads_results):
            if name in _ADDED_INPUTS and match and name not in given:
                candidates.setdefault(name, [Bound(name, position, name, is_added=True)])
        elif match and (name == match.field or not is_closed):
            bound = Bound(match.field, position, name, match.unit, rank=_rank(match))
            candidates.setdefault(match.field, []).append(bound)
        elif not (
            position in known
            or position in grouped
            or is_closed
            or is_label(name, results=not schema.reads_results)
        ):
            unknown.append(position)

    def in_unit(bounds: Sequence[Bound]) -> tuple[Bound, ...]:
        units = [options.setting(fields[each.field].unit_option or "none") for each in bounds]
        return tuple(
            each._replace(unit=unit, settled=True) if unit else each
            for each, unit in zip(bounds, units, strict=True)
        )

    rivals = {}
    for name, bounds in candidates.items():
        if name not in columns and name not in chosen:
            best, *others = sorted(bounds, key=lambda bound: bound.rank)
            columns[name], rivals[name] = (best,), in_unit(others)
    style = Style(options.setting("date_order"), long_means=options.setting("long_means"))
    return Binding(
        table,
        options,
        vendor,
        {name: in_unit(bounds) for name, bounds in columns.items()},
        {name: bounds for name, bounds in rivals.items() if bounds},
        in_unit([bound for bound in schema.extra if bound.role]),
        {
            name: parse_argument(name, each, fields[name], style)
            for name, each in given.items()
            if name in fields
        },
        frozenset(name for name, bounds in chosen.items() if not bounds),
        tuple(unknown),
    )
