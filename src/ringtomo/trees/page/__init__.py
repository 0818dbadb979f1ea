"""The page for an arborist. `content` says what is on it, and `html` and `pdf` only lay it out."""
