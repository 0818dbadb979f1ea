"""Benchmarks of training: the speed of a step and of the loader, memory, and the schedule."""
