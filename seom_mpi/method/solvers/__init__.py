"""What takes the noise-free generator: its propagation, its linear systems and its resolvent."""
