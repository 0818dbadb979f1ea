"""A small net that follows the first arrival across a shot gather, and its simulated data."""
