"""A scheme's visit to a node, written out as a Triton function.

A scheme is an ordinary function of `Lanes`, which on the CPU emit LLVM instructions. The stand-ins
here emit lines of Triton instead, so each scheme is written once.
"""

import linecache
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import triton
import triton.language as tl

_ARGUMENTS = (
    "here, stride, live, dx, dy, slowness, source_slowness, least, walls, holding, may_rise"
)


def _operator(form: str) -> Callable[..., "_Value"]:
    def emit(self: "_Value", *others: Any) -> "_Value":
        names = (
            other.name if isinstance(other, _Value) else repr(float(other)) for other in others
        )
        self.lines.append(f"v{len(self.lines)} = {form.format(self.name, *names)}")
        return _Value(self.lines, f"v{len(self.lines) - 1}")

    return emit


@dataclass(frozen=True)
class _Value:
    """A `Lanes` or a `Mask`: one for each node of a diagonal, and each source."""

    lines: list[str]
    name: str

    __add__ = __radd__ = _operator("{} + {}")
    __mul__ = __rmul__ = _operator("{} * {}")
    __sub__, __rsub__ = _operator("{} - {}"), _operator("{1} - {0}")
    # Triton's own division and root are approximate, and those errors add up along a ray.
    __truediv__ = _operator("tl.div_rn({} + zero, {} + zero)")
    __rtruediv__ = _operator("tl.div_rn({1} + zero, {0} + zero)")
    sqrt = _operator("tl.sqrt_rn({})")
    __neg__, __abs__ = _operator("-{}"), _operator("tl.abs({})")
    __lt__, __gt__ = _operator("{} < {}"), _operator("{} > {}")
    __and__, __or__, __invert__ = _operator("{} & {}"), _operator("{} | {}"), _operator("~{}")
    select = _operator("tl.where({}, {}, {})")
    # Unlike Triton's minimum, these drop a NaN on the left as the CPU's do.
    min = _operator("tl.where({0} < {1}, {0}, {1})")
    max = _operator("tl.where({0} > {1}, {0}, {1})")


class _Node:
    """A `Node` and its ``solution``. Every node is taken to be on the rim, and none sleeps."""

    on_rim = True

    def __init__(self) -> None:
        self.lines = ["zero = tl.zeros_like(dx)"]
        dx, dy, self.slowness, self.source_slowness, self.least = (
            _Value(self.lines, name) for name in _ARGUMENTS.split(", ")[3:-3]
        )
        walls = [_operator(f"tl.load(walls + {k}, live, 0.0)")(dx) for k in range(4)]
        self.from_source, self.normal, self.walled = (dx, dy), walls[:2], [w > 0 for w in walls[2:]]
        self.solution, self.stored = self, dx
        self.holding, self.may_rise = _Value(self.lines, "holding"), _Value(self.lines, "may_rise")

    def __getitem__(self, offset: tuple[int, ...]) -> _Value:
        step = "({} * stride + {}) * dx.shape[1]".format(*offset)
        return _operator(f"tl.load(here + {step}, live, 1.0)")(self.least)

    def __setitem__(self, _: tuple[int, ...], value: _Value) -> None:
        self.stored = value

    def sleep(self) -> None:
        pass

    def wake(self, *_: Any) -> None:
        pass


def traced(relax: Callable[[Any], list[Any]], name: str) -> Any:
    """The Triton function that gives a visit's new value, and where a neighbour must hear of it."""
    node = _Node()
    news = " | ".join(side.name for side in relax(node))
    body = "\n    ".join([*node.lines, f"return {node.stored.name}, {news}"])
    source = f"def {name}({_ARGUMENTS}):\n    {body}\n"
    file = f"<{name}>"
    scope = {"tl": tl, "__name__": __name__}
    linecache.cache[file] = (
        len(source),
        None,
        source.splitlines(True),
        file,
    )  # Triton reads it there
    exec(compile(source, file, "exec"), scope)
    return triton.jit(scope[name])
