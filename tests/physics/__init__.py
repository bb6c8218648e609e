"""The package against independent solvers and stored references."""
