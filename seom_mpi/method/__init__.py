"""A system in; plans, trajectories and steady states out. It knows nothing of inputs, MPI or files."""
