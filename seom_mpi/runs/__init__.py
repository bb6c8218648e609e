"""The driver: it joins an input, the method, the ensemble and the results file into a run."""
