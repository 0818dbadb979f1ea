"""A small net that follows the first arrival across a shot gather, and what it learned from."""
