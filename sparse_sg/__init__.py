"""Huge-scale sparse subgradient optimization, and truss topology design with a proof."""

import importlib
from types import ModuleType

from sparse_sg.driver import Progress
from sparse_sg.lp import linprog
from sparse_sg.oracle import minimize, solve_vi
from sparse_sg.ranking import PageRankResult, pagerank
from sparse_sg.result import Result, Status
from sparse_sg.sparse import MaxAffine, mirror_descent, polyak, switching
from sparse_sg.transportation import TransportResult, transport

__version__ = "0.1.0"

__all__ = [
    "MaxAffine",
    "PageRankResult",
    "Progress",
    "Result",
    "Status",
    "TransportResult",
    "linprog",
    "minimize",
    "mirror_descent",
    "pagerank",
    "polyak",
    "solve_vi",
    "switching",
    "transport",
]


def __getattr__(name: str) -> ModuleType:
    # Loaded on first use, so that users of the engine alone do not wait for it.
    if name == "truss":
        return importlib.import_module("sparse_sg.truss")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
