"""What each kind of file says of its traces, in its own units."""
