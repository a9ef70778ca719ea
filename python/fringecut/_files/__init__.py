"""The files that processors write and read."""
