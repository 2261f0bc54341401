"""A lower bound on the compliance of every design within the mass limit."""
