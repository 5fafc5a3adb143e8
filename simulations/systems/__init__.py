"""SimPy models, written from the prose definition of each system."""
