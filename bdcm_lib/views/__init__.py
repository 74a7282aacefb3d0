"""Figures, tables and explorers. They need matplotlib and ipywidgets: the ``views`` extra."""

from .display import show, table

__all__ = ["show", "table"]
