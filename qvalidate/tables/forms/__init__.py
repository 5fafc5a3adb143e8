"""The forms in which a table comes, each turned into sheets of text."""
