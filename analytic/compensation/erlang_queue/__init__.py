"""The M/Er/c queue as a finite sum of product forms (Adan 1991, section 6.4)."""
