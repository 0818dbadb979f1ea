"""Benchmarks of false alarms, missed flaws and the stability of a picture."""
