"""Markdown tables, printed whole or a row at a time."""


def print_header(*titles: str) -> None:
    """Print the titles of a Markdown table's columns, and the rule under them."""
    print()
    print_row(*titles)
    print_row(*["---"] * len(titles))


def print_row(*cells: object) -> None:
    """Print one row of a Markdown table."""
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def print_table(first_title: str, rows: dict[str, dict[str, str]]) -> None:
    """Print a Markdown table of named rows, each of which has its cells by their column's title."""
    first_row = next(iter(rows.values()))
    print_header(first_title, *first_row)
    for name, cells in rows.items():
        print_row(name, *cells.values())
