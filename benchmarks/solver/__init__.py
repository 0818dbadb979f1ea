"""Benchmarks of the eikonal solver: its speed, its accuracy and its derivatives."""
