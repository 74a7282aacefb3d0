"""The experiment: random graphs, simulation and exact enumeration."""
