"""The fine scale of a 2D design: its stripes, spots and fibres, drawn out and solved."""
