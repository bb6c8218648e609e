"""The results file, which is also the checkpoint. It knows nothing of MPI, and alone imports h5py."""
