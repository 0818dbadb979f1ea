"""The commands that measure every published figure. README.md lists them."""
