"""Benchmarks of how well, and how fast, first arrivals are picked from waveforms."""
