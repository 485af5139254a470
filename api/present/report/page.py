"""The report as one HTML file."""

import base64
import hashlib
import re
from collections.abc import Sequence
from importlib import resources
from typing import Any

import hopscope
from hopscope.cluster.loading.origin import LoadedGraph
from hopscope.present.charts import file_name
from hopscope.present.report.content import Chapter
from hopscope.present.report.drawing import draw
from hopscope.present.report.wording import rounded
from hopscope.present.terminal import printable
from hopscope.storage.graph.source import GraphSource
from hopscope.storage.messages import counted

# A browser sees a URL as one word, and would break it wherever the line ends. It may break
# after a separator, or before a dot unless what follows is as short as a file's extension.
_BETWEEN_PARTS_OF_A_URL = re.compile(r"(?<=[/?&=])(?=\w)|(?<=[^\W_]_)(?=\w)|(?=\.[^\W\d]{5})")


def render(
    loaded: LoadedGraph,
    reading: Sequence[str],
    trust: str,
    seconds: float,
    chapters: Sequence[Chapter],
) -> str:
    """`reading` says how the graph was read, and `trust` how exact the figures are."""
    import jinja2
    from markupsafe import Markup

    def shown(value: Any) -> Any:
        return printable(value) if type(value) is str else value

    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(_file),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=shown,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals["draw"] = draw
    environment.filters["breakable"] = lambda text: Markup("<wbr>").join(
        _BETWEEN_PARTS_OF_A_URL.split(printable(text))
    )
    name, script = re.sub("^the ", "The ", loaded.name), _file("page.js")
    return environment.get_template("page.html").render(
        title=file_name(name),
        size=_size(loaded.graph),
        time_limit=rounded(seconds),
        reading=reading,
        trust=trust,
        chapters=chapters,
        version=hopscope.__version__,
        style=Markup(_file("page.css")),
        script=Markup(script),
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def _size(graph: GraphSource) -> str:
    nodes = counted(graph.nodes, "node")
    if graph.directed:
        return f"{nodes} and {counted(graph.arcs, 'arc')}, directed"
    return f"{nodes} and {counted(graph.links, 'edge')}, undirected"


def _file(name: str) -> str:
    return (resources.files("hopscope.present.report") / "templates" / name).read_text("utf-8")
