"""One thin entry point per command: the only code that knows Hydra."""

import gc

# The libraries make a million objects that never die. Python's usual threshold would have them
# searched for garbage hundreds of times while they are imported.
gc.set_threshold(100_000)
