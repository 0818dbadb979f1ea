"""Benchmarks of how accurately the methods image simulated and measured scans."""
