"""The parts of an offline HTML report.

Any value given to these functions is shown as text, unless it is `Html`, which they return.
"""

import base64
import html
import io
import math
import numbers
from collections.abc import Iterable, Mapping, Sequence
from importlib import resources

from matplotlib.figure import Figure

FIGURE_WIDTH = 9.6  # inches: the page's column
_FIGURE_DPI = 150
_VOID_TAGS = ("img", "input", "meta")
# The browser itself then refuses to load anything from outside the file.
_CONTENT_POLICY = (
    "default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'unsafe-inline'"
)


class Html(str):
    """Markup that is already safe. Never wrap a user's text in it."""


def escaped(value: object) -> Html:
    """`value` as text in a page. Floats get four significant digits; None and NaN a dash."""
    if isinstance(value, Html):
        return value
    if isinstance(value, numbers.Real) and not isinstance(value, numbers.Integral):
        value = _rounded(float(value))
    # A file name that is not UTF-8 holds surrogates, which cannot be written.
    text = ("\N{EN DASH}" if value is None else str(value)).encode(errors="replace").decode()
    return Html(html.escape(text))


def _rounded(number: float) -> str | None:
    if math.isnan(number):
        return None
    return f"{number:.0f}" if 1e3 <= abs(number) < 1e9 else f"{number + 0.0:.4g}"


def element(tag: str, *children: object, **attributes: object) -> Html:
    """Any element: `element("p", text, class_="note")`. In a name, `_` stands for `-`."""
    written = "".join(
        f' {name.rstrip("_").replace("_", "-")}="{escaped(str(value))}"'
        for name, value in attributes.items()
    )
    if tag in _VOID_TAGS:
        return Html(f"<{tag}{written}>")
    return Html(f"<{tag}{written}>{''.join(map(escaped, children))}</{tag}>")


def paragraph(*parts: object) -> Html:
    return element("p", *parts)


def section(title: str, *parts: object) -> Html:
    return element("section", element("h2", title), *parts)


def verdict(text: str, passed: bool) -> Html:
    """A green or red banner."""
    return element("p", text, class_=f"verdict {'passed' if passed else 'failed'}")


def caution(text: str) -> Html:
    """An amber banner."""
    return element("p", text, class_="verdict caution")


def unbroken(text: str) -> Html:
    """Text that stays on one line, such as a value and its unit."""
    return element("span", text, class_="unbroken")


def key_figures(values: Mapping[str, object]) -> Html:
    """A row of tiles, each a value under its label."""
    tiles = (
        element("div", element("dt", label), element("dd", value))
        for label, value in values.items()
    )
    return element("dl", *tiles, class_="key-figures")


def table(header: Sequence[object], rows: Iterable[Sequence[object]]) -> Html:
    head = element("thead", element("tr", *(element("th", cell) for cell in header)))
    body = (element("tr", *(element("td", cell) for cell in row)) for row in rows)
    return element("div", element("table", head, element("tbody", *body)), class_="scrolling")


def new_figure(height: float = 3.6) -> Figure:
    """A figure as wide as the page, `height` in inches. It needs no pyplot and no display."""
    return Figure(figsize=(FIGURE_WIDTH, height), layout="constrained")


def embedded(figure: Figure, caption: str) -> Html:
    """The figure as a PNG inside the page, so its size does not grow with its data."""
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=_FIGURE_DPI, metadata={"Software": None})
    source = "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()
    return element(
        "figure", element("figcaption", caption), element("img", src=source, alt=caption)
    )


def asset(name: str) -> Html:
    """A style sheet or script that ships beside this module."""
    return Html(resources.files(__package__).joinpath(name).read_text(encoding="utf-8"))


def page(title: str, *parts: object) -> str:
    """A whole document that needs no other file and no network."""
    head = element(
        "head",
        element("meta", charset="utf-8"),
        element("meta", name="viewport", content="width=device-width, initial-scale=1"),
        element("meta", http_equiv="Content-Security-Policy", content=_CONTENT_POLICY),
        element("title", title),
        element("style", asset("page.css")),
    )
    body = element("body", element("main", element("h1", title), *parts))
    return f"<!DOCTYPE html>\n{element('html', head, body, lang='en')}\n"
