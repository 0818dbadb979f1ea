"""A figure that is drawn once, and then serves a PNG file, a web page and a PDF."""

import io
from base64 import b64encode
from dataclasses import dataclass
from typing import Self

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

DEFAULT_DPI = 150


@dataclass(frozen=True, eq=False)
class Picture:
    """A rendered figure: its RGB pixels, and how many of them make an inch."""

    image: Image.Image
    dpi: int = DEFAULT_DPI

    @classmethod
    def of(cls, figure: Figure, dpi: int = DEFAULT_DPI) -> Self:
        """Render a matplotlib ``figure`` at ``dpi`` pixels an inch, and return the `Picture`."""
        figure.set_dpi(dpi)
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
        pixels = Image.frombuffer("RGBA", canvas.get_width_height(), canvas.buffer_rgba())
        return cls(pixels.convert("RGB"), dpi)

    @property
    def aspect(self) -> float:
        """The picture's height divided by its width."""
        return self.image.height / self.image.width

    def crop(self, left: float, top: float, width: float, height: float) -> Self:
        """Return a new `Picture` of the part of this one that lies in a box.

        The box's ``left``, ``top``, ``width`` and ``height`` are in inches, from the top left
        corner.
        """
        x, y, across, down = (round(self.dpi * length) for length in (left, top, width, height))
        return type(self)(self.image.crop((x, y, x + across, y + down)), self.dpi)

    def png(self) -> bytes:
        """Return the picture as the content of a PNG file."""
        file = io.BytesIO()
        self.image.save(file, "png", compress_level=1)  # more would take longer than the drawing
        return file.getvalue()

    def uri(self) -> str:
        """Return the picture as a PNG data URI, for the ``src`` of an image on a web page."""
        return f"data:image/png;base64,{b64encode(self.png()).decode()}"
