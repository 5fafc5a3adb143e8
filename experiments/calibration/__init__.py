"""Measures the error rates of the intervals and the verdicts. Run it with `make calibrate`."""
