"""The statistical model: one prior, one linear step, one tuner and one robust likelihood."""
