"""From the last iterate to whole cells, in one body that meets the limits."""
