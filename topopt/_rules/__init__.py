"""The rules of manufacture, a file each. `rule.py` says what one must give.

A rule's file enters it into `RULES` when it is imported here.
"""

from . import build, draw, extrusion, mirror  # noqa: F401
