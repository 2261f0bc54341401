"""The equilibrium equation K u = f: assembly, preconditioners, and conjugate gradients."""
