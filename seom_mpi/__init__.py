"""Real-time dynamics of a quantum impurity by the stochastic equation of motion."""
