"""Runs, their records and metrics, and benchmarks."""
