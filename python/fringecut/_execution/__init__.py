"""How large jobs run: within a memory limit, tile by tile, here or on a cluster."""
