"""The explorers: one module each, on the machinery in ``explorer.py``."""
