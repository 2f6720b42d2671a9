"""Fill a page's template. Everything put into one is escaped."""

from functools import cache
from typing import Any

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined

from epihedge.base.text import rounded
from epihedge.base.version import __version__
from epihedge.models.loading import title_of
from epihedge.report.words import long_date


@cache
def environment(*packages: str) -> Environment:
    """Templates are sought in these packages, and then among the report's."""
    found = Environment(
        loader=ChoiceLoader([PackageLoader(name, ".") for name in (*packages, "epihedge.report")]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    # A file has each diagnostic as the command words it. The app has a filter of its own.
    found.filters |= {
        "rounded": rounded,
        "title_of": title_of,
        "worded": str,
        "long_date": long_date,
    }
    found.globals["version"] = __version__
    return found


def render(template: str, **content: Any) -> str:
    return environment().get_template(template).render(**content)
