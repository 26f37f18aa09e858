"""Runs the benchmarks with and without sle-exec and reports the ratios."""
