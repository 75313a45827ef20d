"""One LLVM function as text, written a basic block at a time."""

import itertools
import struct
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from fxpso.compiler.machine import ATTRIBUTES
from fxpso.compiler.values import KernelError, Number, Scalar, kind_of, widest, zipped


@dataclass(eq=False)
class BasicBlock:
    """Its jump stands apart, so that a later join can still add a conversion before it."""

    label: str
    lines: list[str] = field(default_factory=list)
    jump: str = "ret void"


class FunctionText:
    def __init__(self) -> None:
        self._numbers, self._blocks, self._declared = itertools.count(), list[BasicBlock](), set[str]()
        self.block = self.new_block()

    def new_block(self) -> BasicBlock:
        self._blocks.append(BasicBlock(f"b{len(self._blocks)}"))
        return self._blocks[-1]

    def new_scalar(self, kind: str) -> Scalar:
        return Scalar(f"%t{next(self._numbers)}", kind)

    def emit(self, instruction: str, kind: str = "i64") -> Scalar:
        result = self.new_scalar(kind)
        self.block.lines.append(f"{result.text} = {instruction}")
        return result

    def intrinsic(self, name: str, operand: Scalar) -> Scalar:
        """One of LLVM's own functions of a double."""
        self._declared.add(f"declare double @llvm.{name}.f64(double)")
        return self.emit(f"call double @llvm.{name}.f64({operand.typed})", "double")

    def converted(self, value: Number, kind: str) -> Scalar:
        """A signed integer keeps its sign, or its low bits."""
        if not isinstance(value, Scalar):
            return Scalar(f"0x{struct.pack('>d', value).hex()}" if kind == "double" else str(int(value)), kind)
        target, is_unsigned = Scalar(value.text, kind), value.kind in ("i1", "u64")
        if value.type == target.type:
            return target
        if "ptr" in (kind, value.kind):
            name = "inttoptr" if kind == "ptr" else "ptrtoint"
        elif "double" in (kind, value.kind):
            name = "fptosi" if kind != "double" else "uitofp" if is_unsigned else "sitofp"
        else:
            name = "trunc" if int(target.type[1:]) < int(value.type[1:]) else "zext" if is_unsigned else "sext"
        return self.emit(f"{name} {value.typed} to {target.type}", kind)

    def branch(self, test: Scalar) -> tuple[BasicBlock, BasicBlock]:
        """Ends the block, and gives those that follow if the test holds and if it does not."""
        taken, other = self.new_block(), self.new_block()
        self.block.jump = f"br {test.typed}, label %{taken.label}, label %{other.label}"
        return taken, other

    def join(self, sources: Sequence[BasicBlock]) -> None:
        """Goes on in a new block, to which all of these jump."""
        self.block = self.new_block()
        for source in sources:
            source.jump = f"br label %{self.block.label}"

    def phi(self, result: Scalar, sources: Sequence[BasicBlock], values: Sequence[Number], block: BasicBlock) -> Scalar:
        """In `block`, `result` is the value of whichever source came before."""
        current, arrivals = self.block, []
        for source, value in zip(sources, values, strict=True):
            self.block = source
            if widest(result, value) != result.kind:
                raise KernelError(f"a value changes from {result.kind} to {kind_of(value)} in a loop")
            arrivals.append(f"[{self.converted(value, result.kind).text}, %{self.block.label}]")
        self.block = current
        block.lines.insert(0, f"{result.text} = phi {result.type} {', '.join(arrivals)}")
        return result

    def merged(self, sources: Sequence[BasicBlock], values: Sequence[Any]) -> Any:
        """After a `join` of the sources, which each gave one of the values."""

        def chosen(*numbers: Number) -> Number:
            if all(number == numbers[0] and type(number) is type(numbers[0]) for number in numbers):
                return numbers[0]
            return self.phi(self.new_scalar(widest(*numbers)), sources, numbers, self.block)

        return values[0] if all(value is values[0] for value in values) else zipped(chosen, *values)

    def text(self, parameters: Sequence[Scalar]) -> str:
        head = f"define void @kernel({', '.join(parameter.typed for parameter in parameters)}) #0 {{"
        body = [line for block in self._blocks for line in (f"{block.label}:", *block.lines, block.jump)]
        return "\n".join([*sorted(self._declared), head, *body, "}", ATTRIBUTES])
