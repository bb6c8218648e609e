"""Random streams, moments, ranks and stopping. It knows no physics, and alone imports mpi4py."""
