"""What is counted: rules, trajectories and attractors, observables, and graphs."""
