"""A module for each format of `export`, whose `export(stored)` returns the file's bytes."""
