"""A grid of runs in one file: each point is a run's state, taken forward by `runs.advance`."""
