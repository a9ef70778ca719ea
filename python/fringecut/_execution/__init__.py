"""How work runs: threads, progress, memory, windows and clusters."""
