"""Adapters through which other libraries call our solvers."""
