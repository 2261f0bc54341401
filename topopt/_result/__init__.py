"""What a design does, and whether it meets its limits."""
