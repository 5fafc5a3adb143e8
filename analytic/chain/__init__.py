"""Numerical solution of Markov chains: adaptive truncation and GTH elimination."""
