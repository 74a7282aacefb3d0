"""Figures and explorers. These need the ``views`` extra."""
