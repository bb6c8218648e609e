"""The numerical method: a random stream in, trajectories out. It knows nothing of MPI or files."""
