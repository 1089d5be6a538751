"""A study as one HTML page that opens offline: the finding, the evidence, how to run it again."""

import base64
import io
import shlex
from collections.abc import Sequence
from dataclasses import dataclass
from importlib import resources
from pathlib import Path

import jinja2
from matplotlib.figure import Figure

from marketsim import __version__
from marketsim.studies.comparison.tables import Table
from marketsim.studies.output.charts import style
from marketsim.studies.output.files import write_text


@dataclass(frozen=True)
class Section:
    """A heading with its paragraphs, then its plots, then its table. All text is escaped.

    left: how many of the table's columns are words, set flush left.
    """

    heading: str
    text: Sequence[str] = ()
    figures: Sequence[Figure] = ()
    table: Table | None = None
    left: int = 1


def write_report(
    path: Path,
    title: str,
    finding: Sequence[str],
    sections: Sequence[Section],
    command: Sequence[str],
) -> None:
    """Write the page. `finding` is its opening paragraphs, and `command` the words that made it."""
    source = (
        resources.files("marketsim.studies.output").joinpath("page.html.jinja").read_text("utf-8")
    )
    pages = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    page = pages.from_string(source).render(
        title=title,
        finding=finding,
        sections=sections,
        command=shlex.join(command),
        version=__version__,
        image=_image,
    )
    write_text(path, page)


def _image(figure: Figure) -> str:
    """A plot as a data address. In an <img>, nothing that an SVG holds can run."""
    svg = io.BytesIO()
    with style():
        figure.savefig(svg, format="svg", metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()
