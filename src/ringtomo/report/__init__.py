"""The tables and plots that compare the runs in a tree of run folders. No torch."""
