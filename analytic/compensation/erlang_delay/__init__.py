"""Shortest delay routing to two Erlang servers (Adan 1991, section 6.3)."""
