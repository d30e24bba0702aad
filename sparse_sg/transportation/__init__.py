"""The transportation problem, with a feasible plan and a proven gap."""

from sparse_sg.transportation.solve import TransportResult, transport

__all__ = ["TransportResult", "transport"]
