"""A message on each edge of a given graph."""
