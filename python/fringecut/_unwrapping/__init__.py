"""From wrapped to absolute phase."""
