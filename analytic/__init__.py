"""Mathematics only: numbers in, distributions out."""
