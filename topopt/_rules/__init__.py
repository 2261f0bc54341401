"""The rules of manufacture, a file each. `rule.py` says what one must give."""
