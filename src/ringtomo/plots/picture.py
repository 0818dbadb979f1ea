"""A figure that is drawn once, and then serves a PNG file, a web page and a PDF."""

import io
from base64 import b64encode
from dataclasses import dataclass
from typing import Self

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

DPI = 150


@dataclass(frozen=True, eq=False)
class Picture:
    """A figure's pixels, and how many of them make an inch."""

    image: Image.Image
    dpi: int = DPI

    @classmethod
    def of(cls, figure: Figure, dpi: int = DPI) -> Self:
        """Draw a figure."""
        figure.set_dpi(dpi)
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
        pixels = Image.frombuffer("RGBA", canvas.get_width_height(), canvas.buffer_rgba())
        return cls(pixels.convert("RGB"), dpi)

    @property
    def aspect(self) -> float:
        """Its height over its width."""
        return self.image.height / self.image.width

    def part(self, left: float, top: float, width: float, height: float) -> Self:
        """Cut out a box, which is given in inches from the top left corner."""
        x, y, across, down = (round(self.dpi * length) for length in (left, top, width, height))
        return type(self)(self.image.crop((x, y, x + across, y + down)), self.dpi)

    def png(self) -> bytes:
        """Give the content of a PNG file. Tighter packing would take longer than the drawing."""
        self.image.save(file := io.BytesIO(), "png", compress_level=1)
        return file.getvalue()

    def uri(self) -> str:
        """Give that file as the ``src`` of an image on a web page."""
        return f"data:image/png;base64,{b64encode(self.png()).decode()}"
