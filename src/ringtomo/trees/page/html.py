"""The page as one HTML file, with no script and nothing to fetch."""

from importlib.resources import files
from itertools import count

import jinja2

from ringtomo.trees.page.content import Page


def html(page: Page) -> str:
    """Every text is escaped: here, or by the drawing that it stands in."""
    numbers = count()
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters["svg"] = lambda drawing: drawing.svg(f"clip{next(numbers)}")
    template = files(__package__).joinpath("page.html").read_text("utf-8")
    return environment.from_string(template).render(page=page)
