"""From a pair as it was delivered to the precision of each pixel's phase."""
