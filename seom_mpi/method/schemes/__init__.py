"""The two schemes, each turning a state space into a program for the kernel."""
