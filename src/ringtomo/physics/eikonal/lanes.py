"""Arithmetic on one value per source, written in Python and compiled to SIMD instructions.

A ``Lanes`` holds no numbers. Its operators append LLVM instructions to the kernel being compiled,
so a scheme is an ordinary function that runs once, at compile time. That gives explicit vectors,
which the auto-vectoriser does not, and compiles in a fraction of the time of type inference.
"""

from __future__ import annotations

from contextlib import AbstractContextManager
from dataclasses import dataclass

from llvmlite import binding, ir
from numba import config
from numba.core.cgutils import get_or_insert_function


def _cpu_features() -> str:
    """Return the instruction sets that numba compiles for, as in ``+avx,+avx2,-avx512f``."""
    if (chosen := config.CPU_FEATURES) is not None:  # type: ignore[attr-defined]
        return chosen
    try:
        return binding.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot list the features of some ARM hosts
        return ""


# Sixteen floats fill an AVX-512 register; eight fill one of AVX2, or two of NEON or SSE.
WIDTH = 16 if "+avx512f" in _cpu_features() else 8
_AVX = WIDTH == 8 and "+avx" in _cpu_features()
FLOAT = ir.FloatType()
VECTOR = ir.VectorType(FLOAT, WIDTH)
_FUSE = ("contract",)  # allows fused multiply-add, and none of the rest of fast-math


@dataclass(frozen=True)
class Mask:
    """A SIMD vector of booleans in a kernel that is being compiled, with one lane per source."""

    builder: ir.IRBuilder
    value: ir.Value

    def __and__(self, other: Mask) -> Mask:
        return Mask(self.builder, self.builder.and_(self.value, other.value))

    def __or__(self, other: Mask) -> Mask:
        return Mask(self.builder, self.builder.or_(self.value, other.value))

    def __invert__(self) -> Mask:
        return Mask(self.builder, self.builder.not_(self.value))

    def select(self, yes: Lanes | float, no: Lanes | float) -> Lanes:
        """Return `Lanes` with ``yes`` where the mask is true and ``no`` elsewhere.

        `Lanes` are a SIMD vector of floats. Each choice is such a vector, or a number.
        """
        return Lanes(self.builder, self.builder.select(self.value, _vector(yes), _vector(no)))

    def bits(self) -> ir.Value:
        """Return the mask as an LLVM 32-bit integer with one bit per lane."""
        packed = self.builder.bitcast(self.value, ir.IntType(WIDTH))
        return self.builder.zext(packed, ir.IntType(32))

    def any(self) -> ir.Value:
        """Return an LLVM boolean that is true if any lane is set."""
        bits = self.bits()
        return self.builder.icmp_unsigned("!=", bits, bits.type(0))

    def if_any(self) -> AbstractContextManager[object]:
        """Return a context manager whose generated LLVM code runs only if some SIMD lane is set.

        No value that is computed inside the block may be used after it.
        """
        return self.builder.if_then(self.any())


@dataclass(frozen=True)
class Lanes:
    """A SIMD vector of float32 in a kernel that is being compiled, with one lane per source."""

    builder: ir.IRBuilder
    value: ir.Value

    @classmethod
    def broadcast(cls, builder: ir.IRBuilder, scalar: ir.Value) -> Lanes:
        """Return `Lanes` that hold ``scalar``, an LLVM float, in every lane.

        `Lanes` are a SIMD vector. ``builder`` is the LLVM builder that writes the kernel's code.
        """
        first = builder.insert_element(VECTOR(None), scalar, ir.IntType(32)(0))
        zeros = ir.VectorType(ir.IntType(32), WIDTH)(None)
        return cls(builder, builder.shuffle_vector(first, first, zeros))

    def __add__(self, other: Lanes | float) -> Lanes:
        return self._arithmetic("fadd", self, other)

    def __sub__(self, other: Lanes | float) -> Lanes:
        return self._arithmetic("fsub", self, other)

    def __mul__(self, other: Lanes | float) -> Lanes:
        return self._arithmetic("fmul", self, other)

    def __truediv__(self, other: Lanes | float) -> Lanes:
        return self._arithmetic("fdiv", self, other)

    def __rsub__(self, other: float) -> Lanes:
        return self._arithmetic("fsub", other, self)

    def __rtruediv__(self, other: float) -> Lanes:
        return self._arithmetic("fdiv", other, self)

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> Lanes:
        return Lanes(self.builder, self.builder.fneg(self.value))

    def __lt__(self, other: Lanes | float) -> Mask:
        return Mask(self.builder, self.builder.fcmp_ordered("<", self.value, _vector(other)))

    def __gt__(self, other: Lanes | float) -> Mask:
        return Mask(self.builder, self.builder.fcmp_ordered(">", self.value, _vector(other)))

    def __abs__(self) -> Lanes:
        return Lanes(self.builder, self._call_intrinsic("fabs", VECTOR, self.value))

    def sqrt(self) -> Lanes:
        """Return new `Lanes`, a SIMD vector, with the square root of each of these values."""
        return Lanes(self.builder, self._call_intrinsic("sqrt", VECTOR, self.value))

    def min(self, other: Lanes | float) -> Lanes:
        """Return `Lanes` of the element-wise minimum of this SIMD vector and ``other``.

        ``other`` is `Lanes` too, or a float.
        """
        return (self < other).select(self, other)

    def max(self, other: Lanes | float) -> Lanes:
        """Return `Lanes` of the element-wise maximum of this SIMD vector and ``other``.

        ``other`` is `Lanes` too, or a float.
        """
        return (self > other).select(self, other)

    def store(self, address: ir.Value) -> None:
        """Generate the LLVM code that writes this whole SIMD vector to the pointer ``address``.

        LLVM would write only those that change, and AVX2's masked store is very slow on AMD cores.
        The fence hides the choice from it, and costs no instruction.
        """
        value = self._call_intrinsic("arithmetic.fence", VECTOR, self.value) if _AVX else self.value
        self.builder.store(value, address, align=4)

    def add_to(self, scalar: ir.Value) -> ir.Value:
        """Return an LLVM float: the given ``scalar`` plus the sum of this SIMD vector's values."""
        return self._call_intrinsic(
            "vector.reduce.fadd", FLOAT, scalar, self.value, flags=("reassoc",)
        )

    def _arithmetic(self, name: str, left: Lanes | float, right: Lanes | float) -> Lanes:
        """Generate the LLVM instruction ``name``, such as fadd, on ``left`` and ``right``.

        Each is a number or `Lanes`, a SIMD vector of floats, and the result is new `Lanes`.
        """
        emit = getattr(self.builder, name)
        return Lanes(self.builder, emit(_vector(left), _vector(right), flags=_FUSE))

    def _call_intrinsic(
        self, name: str, result: ir.Type, *arguments: ir.Value, flags: tuple[str, ...] = ()
    ) -> ir.Value:
        """Generate a call to an LLVM vector intrinsic, and return the LLVM value that it gives.

        Args:
            name: the intrinsic's, such as "sqrt".
            result: the LLVM type that it returns.
            *arguments: its operands, as LLVM values.
            flags: the call's fast-math flags.
        """
        signature = ir.FunctionType(result, [argument.type for argument in arguments])
        function = get_or_insert_function(
            self.builder.module, signature, f"llvm.{name}.v{WIDTH}f32"
        )
        return self.builder.call(function, arguments, fastmath=flags)


def _vector(operand: Lanes | float) -> ir.Value:
    """Return ``operand``, `Lanes` or a number, as an LLVM vector; a number fills every lane."""
    return operand.value if isinstance(operand, Lanes) else VECTOR([float(operand)] * WIDTH)
