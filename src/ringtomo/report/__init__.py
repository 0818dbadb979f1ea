"""Tables and plots over a tree of run folders. No torch."""
