"""Reference solvers, written from the physics alone. They import nothing from the package."""
