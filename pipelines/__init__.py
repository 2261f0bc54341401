"""The commands that join the two stages.

Each of `build_database`, `optimize`, `export`, `dehomogenize` and `sweep` runs with `python -m`,
or as `main(arguments)`, which returns the exit status. They import the numerical libraries only
after parsing, so that `--help` is immediate.
"""
