"""Plain implementations that share no code with the package, to test its tuned ones against."""
