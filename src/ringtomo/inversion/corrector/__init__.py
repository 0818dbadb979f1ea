"""The corrector: a net that improves on the statistical model's picture of a section."""
