"""Which starts to try, and which outcome to keep."""
