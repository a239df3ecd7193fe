"""The shell of a report: one HTML page that needs no other file and no network.

A page is a title and sections, and a section is a heading and parts. Each function here makes a part. Every `str`
is escaped, so users' text stays text; only `Markup` is taken for HTML.

    write_page(path, title, lead=[notice("Only 40 of 50 runs finished.")], sections=[
        Section("The answer", [headline("The median peak is 0.01 mSv/a."), facts([Fact("runs", "50")])]),
        Section("Spread", [paragraph("One line a run."), chart(panels, "Dose against time"), table(listing)]),
    ])
"""

import base64
import hashlib
from collections.abc import Iterable, Sequence
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any, Literal, NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from farfield._version import __version__
from farfield.results.files import replacing
from farfield.results.wording.phrases import Listing

_PACKAGE = "farfield.results.report"

Tone = Literal["plain", "good", "warning", "bad"]


class Section(NamedTuple):
    """A heading and what stands under it. Empty parts are dropped, and so is a section without any."""

    heading: str
    parts: Iterable[Markup]


class Fact(NamedTuple):
    """A number worth a large print, with what it is and a remark."""

    label: str
    value: str
    remark: str = ""
    tone: Tone = "plain"


@cache
def _environment() -> Environment:
    loader = PackageLoader(_PACKAGE)
    return Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)


def render(template: str, /, **values: Any) -> Markup:
    """A file of the `templates` folder, filled in."""
    return Markup(_environment().get_template(template).render(values))


def asset(name: str) -> Markup:
    """A style sheet or a script of the `templates` folder, as it is."""
    return Markup((files(_PACKAGE) / "templates" / name).read_text(encoding="utf-8"))


def paragraph(text: str) -> Markup:
    return Markup("<p>{}</p>").format(text)


def headline(text: str) -> Markup:
    """A sentence in large print."""
    return Markup('<p class="headline">{}</p>').format(text)


def remark(text: str) -> Markup:
    """Small print, such as what was left out; nothing for no text."""
    return Markup('<p class="remark">{}</p>').format(text) if text else Markup()


def subheading(text: str) -> Markup:
    return Markup("<h3>{}</h3>").format(text)


def notice(text: str, items: Sequence[str] = (), tone: Tone = "warning") -> Markup:
    """A coloured box that cannot be overlooked, with a list of `items` under its text."""
    return render("notice.html", text=text, items=items, tone=tone)


def facts(items: Sequence[Fact]) -> Markup:
    """A row of numbers in large print."""
    return render("facts.html", items=items) if items else Markup()


def table(listing: Listing, *, folded: bool = False, most: int = 500) -> Markup:
    """A table of the first `most` rows, which says if there are more; nothing if it has none.

    A `folded` table shows only its heading until it is clicked or printed.
    """
    if not listing.rows:
        return Markup()
    return render("table.html", listing=listing, folded=folded, most=most)


def write_page(
    path: Path, title: str, sections: Iterable[Section], *, lead: Iterable[Markup] = (), scripts: Sequence[str] = ()
) -> None:
    """Write a page, whole or not at all. Its content policy lets a browser fetch nothing and run no other script.

    Args:
        lead: what stands between the title and the first section, such as notices.
        scripts: names of scripts in the `templates` folder.
    """
    filled = [Section(heading, kept) for heading, parts in sections if (kept := list(filter(None, parts)))]
    script = Markup("\n").join(asset(name) for name in ("page.js", *scripts))
    page = render(
        "page.html",
        title=title,
        lead=list(lead),
        sections=filled,
        style=asset("page.css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        version=__version__,
    )
    with replacing(path) as file:
        file.write(page.encode(errors="replace"))
