"""PageRank on the tournament tree, with a proven error bound."""

from sparse_sg.ranking.solve import PageRankResult, pagerank

__all__ = ["PageRankResult", "pagerank"]
