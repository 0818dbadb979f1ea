"""Everything that only trees need: their simulator, the trunk net's method, strength, page."""
