"""Rendering a page as one HTML file, with no script and nothing to fetch."""

from importlib.resources import files

import jinja2

from ringtomo.pages.parts import Page


def html(page: Page, template: str = "page.html", **variables: object) -> str:
    """Return a report ``page`` as HTML, by filling a Jinja template and escaping every text.

    ``template`` is the name of the template's file in this package. Any keyword ``variables`` are
    passed to the template beside the page.
    """
    loader = jinja2.FunctionLoader(
        lambda name: files(__package__).joinpath(name).read_text("utf-8")
    )
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, lstrip_blocks=True, loader=loader
    )
    return environment.get_template(template).render(page=page, **variables)
