"""The theory: belief propagation on trajectories."""
