"""Stored values of a solver, against which its next version is compared."""
