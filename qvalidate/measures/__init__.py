"""The measure language: text is parsed into a tree, and every route evaluates that tree."""
