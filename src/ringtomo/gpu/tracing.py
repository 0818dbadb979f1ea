"""Translation of a scheme's update of one node into a Triton function, by tracing.

A scheme is an ordinary function of `Lanes`, whose operators emit LLVM instructions on the CPU. The
stand-ins here emit lines of Triton instead, so each scheme is written only once.
"""

import linecache
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import triton
import triton.language as tl

# The generated function's parameters, in the order in which `kernels.sweep` passes them.
_PARAMETERS = (
    "here",  # pointers to the nodes' values, (nodes, sources)
    "stride",  # nodes from one row of the grid to the next
    "active",  # which of the nodes are to be updated
    "dx",  # from each source to each node, in cells
    "dy",
    "slowness",
    "source_slowness",
    "least_slowness",
    "walls",  # pointers to the nodes' four numbers that describe the rim
    "discards_rounding",  # where a change that is only rounding is not kept
    "can_increase",  # where a time may rise as well as fall
)


def _operator(template: str) -> Callable[..., "_Variable"]:
    """Return a `_Variable` method that adds a line of Triton code, by an expression's ``template``.

    The operands fill the template's braces in order, and may be variables or numbers.
    """

    def method(self: "_Variable", *others: Any) -> "_Variable":
        names = [
            other.name if isinstance(other, _Variable) else repr(float(other)) for other in others
        ]
        return _assign(self.lines, template.format(self.name, *names))

    return method


def _assign(lines: list[str], expression: str) -> "_Variable":
    """Append to ``lines``, a list of code, the assignment of ``expression`` to a new variable.

    ``expression`` is Triton source text.

    Returns:
        That variable, as a `_Variable`.
    """
    name = f"v{len(lines)}"
    lines.append(f"{name} = {expression}")
    return _Variable(lines, name)


@dataclass(frozen=True)
class _Variable:
    """A variable of the generated code, which stands in for a `Lanes` or a `Mask`.

    It has a value for each source at each node of a chunk. Its operators append to ``lines``.
    """

    lines: list[str]
    name: str

    __add__ = __radd__ = _operator("{} + {}")
    __mul__ = __rmul__ = _operator("{} * {}")
    __sub__ = _operator("{} - {}")
    __rsub__ = _operator("{1} - {0}")
    # Triton's own division and root are approximate, and those errors add up along a ray. The
    # exact division takes only tensors of one shape, which adding `zero` makes of both operands.
    __truediv__ = _operator("tl.div_rn({} + zero, {} + zero)")
    __rtruediv__ = _operator("tl.div_rn({1} + zero, {0} + zero)")
    sqrt = _operator("tl.sqrt_rn({})")
    __neg__ = _operator("-{}")
    __abs__ = _operator("tl.abs({})")
    __lt__ = _operator("{} < {}")
    __gt__ = _operator("{} > {}")
    __and__ = _operator("{} & {}")
    __or__ = _operator("{} | {}")
    __invert__ = _operator("~{}")
    select = _operator("tl.where({}, {}, {})")
    # Unlike Triton's minimum and maximum, these drop a NaN on the left, as the CPU's do.
    min = _operator("tl.where({0} < {1}, {0}, {1})")
    max = _operator("tl.where({0} > {1}, {0}, {1})")


class _TracedSolution:
    """A stand-in for a node's ``solution``, indexed by the offset from the node.

    Attributes:
        stored: the value that the scheme wrote to the node. The kernel does the actual store.
    """

    stored: _Variable

    def __init__(self, lines: list[str]) -> None:
        self._lines = lines

    def __getitem__(self, offset: tuple[int, ...]) -> _Variable:
        step = f"({offset[0]} * stride + {offset[1]}) * dx.shape[1]"
        return _assign(self._lines, f"tl.load(here + {step}, active, 1.0)")

    def __setitem__(self, _offset: tuple[int, ...], value: _Variable) -> None:
        self.stored = value


class _TracedNode:
    """A stand-in for the CPU's `Node`, which collects a scheme's operations as ``lines`` of Triton.

    All nodes run the same code on a GPU, so each is treated as if on the rim, and none is skipped.
    """

    on_rim = True

    def __init__(self) -> None:
        self.lines = lines = ["zero = tl.zeros_like(dx)"]
        self.from_source = _Variable(lines, "dx"), _Variable(lines, "dy")
        self.slowness = _Variable(lines, "slowness")
        self.source_slowness = _Variable(lines, "source_slowness")
        self.least = _Variable(lines, "least_slowness")
        self.holding = _Variable(lines, "discards_rounding")
        self.may_rise = _Variable(lines, "can_increase")
        walls = [_assign(lines, f"tl.load(walls + {k}, active, 0.0)") for k in range(4)]
        self.normal = walls[:2]
        self.walled = [flag > 0 for flag in walls[2:]]
        self.solution = _TracedSolution(lines)

    def sleep(self) -> None:
        """Do nothing when a node update asks to skip the node: the kernel visits every node."""

    def wake(self, *_: Any) -> None:
        """Ignore any arguments, which ask to revisit a neighbour: the kernel visits every node."""


def trace_to_triton(relax: Callable[[Any], list[Any]], name: str) -> Any:
    """Translate ``relax``, the CPU solver's update of one node, into a Triton function; return it.

    The function is called ``name``, and takes the arguments listed in `_PARAMETERS`. It returns a
    tuple of the nodes' new values, and a mask of those whose change matters to some neighbour.
    """
    node = _TracedNode()
    moved = " | ".join(side.name for side in relax(node))
    body = "\n    ".join([*node.lines, f"return {node.solution.stored.name}, {moved}"])
    source = f"def {name}({', '.join(_PARAMETERS)}):\n    {body}\n"
    # Triton reads a function's source through `inspect`, which looks in this cache.
    filename = f"<{name}>"
    linecache.cache[filename] = len(source), None, source.splitlines(keepends=True), filename
    scope = {"tl": tl, "__name__": __name__}
    exec(compile(source, filename, "exec"), scope)
    return triton.jit(scope[name])
