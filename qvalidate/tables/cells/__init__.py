"""What the text of one cell means: a number, a name or an assignment."""
