import pytest
from matplotlib.figure import Figure

from ringtomo.training.modules import ForwardModule, InverseModule


@pytest.fixture(autouse=True)
def blank_figures(request, monkeypatch):
    """Drawing is most of a smoke run's time, so only tests marked `draws` do it."""
    if not request.node.get_closest_marker("draws"):
        for module in (ForwardModule, InverseModule):
            monkeypatch.setattr(module, "figure", lambda *_: Figure((0.1, 0.1)))
