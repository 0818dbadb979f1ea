"""Readers for each format of waveform file. Each returns `RawTraces`, in the file's own units."""
