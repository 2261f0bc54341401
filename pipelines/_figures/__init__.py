"""Figures, each returned as the bytes of a PNG. None needs a display."""
