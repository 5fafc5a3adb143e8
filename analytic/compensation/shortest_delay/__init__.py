"""Shortest expected delay routing (Selen, Adan, Kapodistria and van Leeuwaarden 2016)."""
