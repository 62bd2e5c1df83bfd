"""HTML in which every string is escaped unless it was built here."""

import html
from collections.abc import Iterable, Sequence


class Html(str):
    """Text that is already markup."""


def escaped(text: object) -> Html:
    if isinstance(text, Html):
        return text
    # A file's name may hold bytes that no encoding can write.
    return Html(html.escape(str(text).encode(errors="replace").decode()))


def joined(parts: Iterable[object]) -> Html:
    """A part that is None is left out."""
    return Html("".join(escaped(part) for part in parts if part is not None))


def tag(name: str, *children: object, **attributes: object) -> Html:
    """`name` may end in classes, as in "div.card.wide". In attributes, _ stands for -."""
    name, *classes = name.split(".")
    attributes["class"] = " ".join(classes) or None
    listed = "".join(
        f' {key.replace("_", "-")}="{escaped(value)}"'
        for key, value in attributes.items()
        if value is not None
    )
    return Html(f"<{name}{listed}>{joined(children)}</{name}>")


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> Html:
    """The first cell of a row names it."""
    head = tag("tr", *(tag("th", title, scope="col") for title in header))
    body = (
        tag("tr", tag("th", name, scope="row"), *(tag("td", cell) for cell in cells))
        for name, *cells in rows
    )
    return tag("div.scrolls", tag("table", tag("thead", head), tag("tbody", *body)))


def card(title: str, *content: object, note: str | None = None) -> Html:
    return tag("div.card", tag("h3", title), *content, tag("p.note", note) if note else None)


def number(value: float | None, style: str = ".3f") -> str:
    return "n/a" if value is None else format(value, style)


def p_value(value: float) -> str:
    return "p < 0.001" if value < 0.001 else f"p = {value:.3f}"
