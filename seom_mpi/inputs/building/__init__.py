"""The step from checked values to the matrices, waveforms and system of `seom_mpi.model`."""
