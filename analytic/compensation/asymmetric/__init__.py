"""The shortest queue with unequal rates, a threshold or several servers (Adan 1991, chapter 5)."""
