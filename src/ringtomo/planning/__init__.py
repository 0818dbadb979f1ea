"""Planning a survey: what a layout of sensors could miss, before anyone goes to the site."""
