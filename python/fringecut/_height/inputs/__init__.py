"""The options and the arrays of a call, and the DEM against them."""
