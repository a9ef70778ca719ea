"""The published unwrappers and filters, by name."""
