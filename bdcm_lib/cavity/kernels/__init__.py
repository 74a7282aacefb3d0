"""The sum over a node's neighbours."""
