"""Tables of claimed values: reading them, finding the right values, and judging each row."""
