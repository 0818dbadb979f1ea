"""All that only trees need: their simulator, the trunk net's encoder, strength and the page."""
