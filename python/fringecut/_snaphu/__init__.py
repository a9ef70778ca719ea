"""A stand-in for the SNAPHU executable."""
