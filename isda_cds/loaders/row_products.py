"""Which rows of a book are live trades in a product that we price."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from isda_cds._inputs.status import RowStatus
from isda_cds.conventions.vocabularies import OTHER_PRODUCTS
from isda_cds.errors import Reason
from isda_cds.loaders.cells import Terms
from isda_cds.loaders.headers import words_of
from isda_cds.loaders.mapping import ColumnMapping
from isda_cds.loaders.text import has_no_value
from isda_cds.tables.table import Block

_WHOLE_INDEX = {"attach": (0,), "detach": (0, 1, 100)}


def names_another_product(description: str, allowed: Collection[str] = ()) -> bool:
    text = f" {' '.join(words_of(description))} "
    return any(f" {word} " in text for word in OTHER_PRODUCTS if word not in allowed)


def skip_ended(mapping: ColumnMapping, block: Block, status: RowStatus) -> None:
    if "status" in mapping.columns:
        states = mapping.coded(block, "status", status)
        status.skip(states.equals("ended"), "the trade has ended", "status", mapping.column("status").header)
        text = "says that the name has defaulted, so the trade is settled and not priced"
        status.fail(states.equals("defaulted"), mapping.reason("status", text))


def refuse_other_products(mapping: ColumnMapping, block: Block, own: Terms, status: RowStatus) -> None:
    """Fail the rows that any column shows to be no plain CDS."""
    allowed = ("option", "swaption") if mapping.schema.kind == "options" else ()
    read = mapping.columns.get("product", ())
    for bound in (*read, *mapping.rivals.get("product", ())):
        products = mapping.coded(block, bound, status if bound in read else None)
        for product in set(products.levels) - {"", "cds", *allowed}:
            rows = products.equals(product)
            if product == "fixed recovery cds":
                rows &= ~own.has("fixed_recovery")
            text = f"{bound.label} says that the row is no plain CDS: {product}"
            status.fail(rows, Reason(text, "invalid", "product", bound.header))
    if "description" in mapping.columns:
        texts = mapping.coded(block, "description")
        rows = texts.where([names_another_product(text, allowed) for text in texts.levels])
        text = "says that the row is no plain CDS; if it is one, pass --column description="
        status.fail(rows, mapping.reason("description", text))
    if "strike" in mapping.columns and not allowed:
        texts = mapping.coded(block, "strike")
        rows = texts.where([not has_no_value(text) and bool(text.strip("0.,")) for text in texts.levels])
        status.fail(rows, mapping.reason("strike", "says that the row is an option, not a plain CDS"))
    for name in filter(mapping.columns.__contains__, _WHOLE_INDEX):
        points = mapping.numbers(block, name, status)
        rows = ~np.isnan(points) & ~np.isin(points, _WHOLE_INDEX[name])
        status.fail(rows, mapping.reason(name, "says that the row is a tranche, not a plain CDS"))
