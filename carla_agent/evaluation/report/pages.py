"""Self-contained HTML pages from the templates beside this file. Every value is escaped."""

from pathlib import Path
from typing import Any

import jinja2

from carla_agent import __version__
from carla_agent.files.atomic import write_atomically


def write_page(path: Path, template: str, **values: Any) -> None:
    """Fill a template that extends `page.html`; `parts.html` has its tiles, tables and charts."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = environment.get_template(template).render(version=__version__, **values)
    write_atomically(path, page.encode(errors="replace"))
