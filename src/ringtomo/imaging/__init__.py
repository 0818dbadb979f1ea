"""The public face of imaging: `reconstruct`, and a `Tomogram` that can save itself."""
