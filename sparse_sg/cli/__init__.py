"""The command ``sparse-sg``."""

from sparse_sg.cli.command import main

__all__ = ["main"]
