"""hopscope shows how a large graph is connected.

    >>> import hopscope
    >>> result = hopscope.anf(hopscope.generate("cycle", nodes=10))
    >>> result.pairs
    (10, 30, 50, 70, 90, 100)

The public interface is `hopscope.__all__`. Every module below this one is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from hopscope.storage.errors import HopscopeError, HopscopeWarning, InputError, RunError

if TYPE_CHECKING:
    from hopscope.commands.anf import anf
    from hopscope.commands.cliques import cliques
    from hopscope.commands.communities import communities
    from hopscope.commands.compare import compare
    from hopscope.commands.compress import Compression, compress
    from hopscope.commands.convert import Conversion, convert
    from hopscope.commands.generate import generate
    from hopscope.commands.info import Info, info
    from hopscope.commands.links import Links, links
    from hopscope.commands.pagerank import Ranking, pagerank
    from hopscope.commands.path import ShortestPath, path
    from hopscope.commands.report import Report, report
    from hopscope.commands.robustness import robustness
    from hopscope.commands.update import Update, update
    from hopscope.commands.verify import Verification, verify
    from hopscope.commands.walk import Visits, walk
    from hopscope.graph import Graph, load
    from hopscope.link_server import LinkServer
    from hopscope.present.communities import Communities
    from hopscope.present.comparison import Comparison
    from hopscope.present.groups import Groups
    from hopscope.present.neighbourhood import Neighbourhood
    from hopscope.present.plan import Plan
    from hopscope.present.robustness import Robustness
    from hopscope.session import Session

__version__ = "0.1.0"

__all__ = [
    "Communities",
    "Comparison",
    "Compression",
    "Conversion",
    "Graph",
    "Groups",
    "HopscopeError",
    "HopscopeWarning",
    "Info",
    "InputError",
    "LinkServer",
    "Links",
    "Neighbourhood",
    "Plan",
    "Ranking",
    "Report",
    "Robustness",
    "RunError",
    "Session",
    "ShortestPath",
    "Update",
    "Verification",
    "Visits",
    "anf",
    "cliques",
    "communities",
    "compare",
    "compress",
    "convert",
    "generate",
    "info",
    "links",
    "load",
    "pagerank",
    "path",
    "report",
    "robustness",
    "update",
    "verify",
    "walk",
]

# Imported on first use: numba and pyarrow take a second to load, and `--help` needs neither.
_HOMES = {
    "Communities": "present.communities",
    "Comparison": "present.comparison",
    "Compression": "commands.compress",
    "Conversion": "commands.convert",
    "Graph": "graph",
    "Groups": "present.groups",
    "Info": "commands.info",
    "LinkServer": "link_server",
    "Links": "commands.links",
    "Neighbourhood": "present.neighbourhood",
    "Plan": "present.plan",
    "Ranking": "commands.pagerank",
    "Report": "commands.report",
    "Robustness": "present.robustness",
    "Session": "session",
    "ShortestPath": "commands.path",
    "Update": "commands.update",
    "Verification": "commands.verify",
    "Visits": "commands.walk",
    "anf": "commands.anf",
    "cliques": "commands.cliques",
    "communities": "commands.communities",
    "compare": "commands.compare",
    "compress": "commands.compress",
    "convert": "commands.convert",
    "generate": "commands.generate",
    "info": "commands.info",
    "links": "commands.links",
    "load": "graph",
    "pagerank": "commands.pagerank",
    "path": "commands.path",
    "report": "commands.report",
    "robustness": "commands.robustness",
    "update": "commands.update",
    "verify": "commands.verify",
    "walk": "commands.walk",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'hopscope' has no attribute {name!r}")
        return getattr(import_module(f"hopscope.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
