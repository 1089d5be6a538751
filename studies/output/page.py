"""A document as one HTML page that opens offline."""

import base64
import io
import shlex
from collections.abc import Sequence
from importlib import resources
from pathlib import Path

from marketsim import __version__
from marketsim.studies.output.charts import style
from marketsim.studies.output.currency import in_currency
from marketsim.studies.output.document import Chart, Command, Document, Section
from marketsim.studies.output.files import write_text
from marketsim.studies.output.terminal import as_flags


def write_page(path: Path, document: Document, command: Sequence[str]) -> None:
    """Write the page, with all its text escaped. `command` is the words that made it."""
    import jinja2

    document = in_currency(document, document.currency)
    source = resources.files(__package__).joinpath("page.html.jinja").read_text("utf-8")
    pages = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    again = Section("Run it again", [Command(command)])
    page = pages.from_string(source).render(
        document=document,
        notes=dict.fromkeys(map(as_flags, document.notes)),
        sections=[*document.sections, again, *document.closing],
        version=__version__,
        image=_image,
        shell=shlex.join,
    )
    write_text(path, page)


def _image(chart: Chart) -> str:
    """A plot as a data address. In an <img>, nothing that an SVG holds can run."""
    svg = io.BytesIO()
    with style():
        chart.draw().savefig(svg, format="svg", metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()
