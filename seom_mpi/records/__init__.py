"""What runs and sweeps find, as plain data."""
