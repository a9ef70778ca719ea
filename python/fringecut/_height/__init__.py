"""From several channels of wrapped phase to height."""
