"""How large jobs run: within a memory limit, tile by tile, on threads or on a cluster."""
