"""Problem files: their keys, `--set`, their materials, and the job that they describe."""
