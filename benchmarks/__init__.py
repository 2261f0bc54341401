"""Every figure of docs/performance.md: run `python -m benchmarks` in a checkout."""
