"""What takes the deterministic generator: its propagation, its linear systems and its resolvent."""
