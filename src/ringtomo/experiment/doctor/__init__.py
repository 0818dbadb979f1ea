"""``ringtomo-doctor``: checks that training is correct on this machine, and of what slows it."""
