"""The imaging methods. Each is a `Method`, which turns a `Measurement` into an `Estimate`."""
