"""hopscope shows how a large graph is connected.

    >>> import hopscope
    >>> result = hopscope.anf(hopscope.generate("cycle", nodes=10))
    >>> result.pairs
    (10, 30, 50, 70, 90, 100)

The public interface is `hopscope.__all__`. Every module below this one is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hopscope.commands.anf import anf as anf
    from hopscope.commands.cliques import cliques as cliques
    from hopscope.commands.communities import communities as communities
    from hopscope.commands.compare import compare as compare
    from hopscope.commands.compress import Compression as Compression
    from hopscope.commands.compress import compress as compress
    from hopscope.commands.convert import Conversion as Conversion
    from hopscope.commands.convert import convert as convert
    from hopscope.commands.diameter import Diameter as Diameter
    from hopscope.commands.diameter import diameter as diameter
    from hopscope.commands.generate import generate as generate
    from hopscope.commands.info import Info as Info
    from hopscope.commands.info import info as info
    from hopscope.commands.links import Links as Links
    from hopscope.commands.links import links as links
    from hopscope.commands.pagerank import Ranking as Ranking
    from hopscope.commands.pagerank import pagerank as pagerank
    from hopscope.commands.path import ShortestPath as ShortestPath
    from hopscope.commands.path import path as path
    from hopscope.commands.rank import RankTable as RankTable
    from hopscope.commands.rank import rank as rank
    from hopscope.commands.reach import Reach as Reach
    from hopscope.commands.reach import reach as reach
    from hopscope.commands.report import Report as Report
    from hopscope.commands.report import report as report
    from hopscope.commands.robustness import robustness as robustness
    from hopscope.commands.structure import Structure as Structure
    from hopscope.commands.structure import structure as structure
    from hopscope.commands.update import Update as Update
    from hopscope.commands.update import update as update
    from hopscope.commands.verify import Verification as Verification
    from hopscope.commands.verify import verify as verify
    from hopscope.commands.walk import Visits as Visits
    from hopscope.commands.walk import walk as walk
    from hopscope.graph import Graph as Graph
    from hopscope.graph import load as load
    from hopscope.link_server import LinkServer as LinkServer
    from hopscope.present.communities import Communities as Communities
    from hopscope.present.comparison import Comparison as Comparison
    from hopscope.present.groups import Groups as Groups
    from hopscope.present.neighbourhood import Neighbourhood as Neighbourhood
    from hopscope.present.plan import Plan as Plan
    from hopscope.present.robustness import Robustness as Robustness
    from hopscope.present.weighted_neighbourhood import (
        WeightedNeighbourhood as WeightedNeighbourhood,
    )
    from hopscope.present.weighted_robustness import WeightedRobustness as WeightedRobustness
    from hopscope.session import Session as Session
    from hopscope.storage.errors import HopscopeError as HopscopeError
    from hopscope.storage.errors import HopscopeWarning as HopscopeWarning
    from hopscope.storage.errors import InputError as InputError
    from hopscope.storage.errors import RunError as RunError

__version__ = "0.1.0"

# A name is imported on first use: numba and pyarrow take a second, and `--help` needs neither.
_EXPORTS = {
    "commands.anf": ["anf"],
    "commands.cliques": ["cliques"],
    "commands.communities": ["communities"],
    "commands.compare": ["compare"],
    "commands.compress": ["Compression", "compress"],
    "commands.convert": ["Conversion", "convert"],
    "commands.diameter": ["Diameter", "diameter"],
    "commands.generate": ["generate"],
    "commands.info": ["Info", "info"],
    "commands.links": ["Links", "links"],
    "commands.pagerank": ["Ranking", "pagerank"],
    "commands.path": ["ShortestPath", "path"],
    "commands.rank": ["RankTable", "rank"],
    "commands.reach": ["Reach", "reach"],
    "commands.report": ["Report", "report"],
    "commands.robustness": ["robustness"],
    "commands.structure": ["Structure", "structure"],
    "commands.update": ["Update", "update"],
    "commands.verify": ["Verification", "verify"],
    "commands.walk": ["Visits", "walk"],
    "graph": ["Graph", "load"],
    "link_server": ["LinkServer"],
    "present.communities": ["Communities"],
    "present.comparison": ["Comparison"],
    "present.groups": ["Groups"],
    "present.neighbourhood": ["Neighbourhood"],
    "present.plan": ["Plan"],
    "present.robustness": ["Robustness"],
    "present.weighted_neighbourhood": ["WeightedNeighbourhood"],
    "present.weighted_robustness": ["WeightedRobustness"],
    "session": ["Session"],
    "storage.errors": ["HopscopeError", "HopscopeWarning", "InputError", "RunError"],
}
_MODULES = {name: module for module, names in _EXPORTS.items() for name in names}

if not TYPE_CHECKING:
    __all__ = sorted(_MODULES)

    def __getattr__(name: str) -> Any:
        if name not in _MODULES:
            raise AttributeError(f"module 'hopscope' has no attribute {name!r}")
        return getattr(import_module(f"hopscope.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return [*sorted(_MODULES), "__version__"]
