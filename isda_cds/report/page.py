"""HTML from the templates in templates/. Every value is escaped, so users' text stays text.

A page extends base.html, which has no scripts and nothing to fetch, and takes its charts from parts.html.
"""

from functools import cache
from typing import TYPE_CHECKING

from isda_cds._version import __version__

if TYPE_CHECKING:
    from jinja2 import Environment


@cache
def _environment() -> "Environment":
    import jinja2

    return jinja2.Environment(
        loader=jinja2.PackageLoader("isda_cds.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )


def render(template: str, **values: object) -> str:
    return _environment().get_template(template).render(version=__version__, **values)
