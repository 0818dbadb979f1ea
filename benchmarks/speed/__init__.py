"""Benchmarks of the time that some large jobs take."""
