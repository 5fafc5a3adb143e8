"""The compensation approach: one solver per model, each giving a sum of product forms."""
