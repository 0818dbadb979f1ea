"""Waveforms: reading them from a recorder's files, and picking their first arrivals."""

from ringtomo.traces.picking import pick
from ringtomo.traces.picks import Picks
from ringtomo.traces.reading import holds_waveforms, read_traces
from ringtomo.traces.recording import Traces

__all__ = ["Picks", "Traces", "holds_waveforms", "pick", "read_traces"]
