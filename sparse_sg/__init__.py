"""Huge-scale sparse subgradient optimization, and truss topology design with a proof."""

from sparse_sg.driver import Progress
from sparse_sg.result import Result, Status
from sparse_sg.transportation import TransportResult, transport

__version__ = "0.1.0"

__all__ = [
    "Progress",
    "Result",
    "Status",
    "TransportResult",
    "transport",
]
