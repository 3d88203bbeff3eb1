"""HTML pages for people to print. They load nothing and run nothing, and users' text stays text."""

import jinja2

from ssg_envs.core.text import printable


def render(template: str, **values: object) -> bytes:
    """Fill in a template, given by its path in this package. Each extends `core/page.html`."""
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("ssg_solvers", ""),
        autoescape=True,
        finalize=lambda value: value if hasattr(value, "__html__") else printable(value),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    return templates.get_template(template).render(values).encode()
