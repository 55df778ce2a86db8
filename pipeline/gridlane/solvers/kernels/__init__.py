"""The solvers' compiled loops."""
