"""From a system to a state space: channels, pseudo-levels, their fit, and the terms between elements."""
