"""Judging a claimed solution: the routes, their comparison, and further checks."""
