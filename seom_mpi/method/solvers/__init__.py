"""What takes the noise-free generator: its propagation in time."""
