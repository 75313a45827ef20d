"""A core's area, from its inventory."""

from typing import NamedTuple

from fxpso.plan.plan import Plan
from fxpso_hdl.datapath.cost import Memory
from fxpso_hdl.estimate.inventory import Item, inventory_of

# LUTs and flip-flops for each item, fitted to Yosys's results for ECP5. `make bench-fpga` shows how near they come.
_WEIGHTS: dict[Item, tuple[float, float]] = {
    "core": (230, 110),
    "generators": (440, 110),
    "partials": (1.1, 1.9),
    "lanes": (2.3, 15),
    "records": (9.4, 11),
    "regions": (74, 48),
    "niches": (16, 14),
    "nodes": (1.8, 3),
    "shifters": (2, 0.6),
    "digits": (2.5, 3),
    "waiting": (0, 0.6),
    "choices": (0.7, 0.1),
}


class Fabric(NamedTuple):
    """What a family builds memories from."""

    blocks: tuple[Memory, ...]  # the shapes that a block RAM can take
    block_cost: int  # Yosys takes a block where that costs less than logic, in which 16 bits cost 1
    lut_ram: bool  # otherwise a small RAM is flip-flops, and each bit costs 1


ECP5 = Fabric((Memory(512, 36), Memory(1024, 18), Memory(2048, 9), Memory(4096, 4), Memory(16384, 1)), 128, True)
ICE40 = Fabric((Memory(256, 16), Memory(512, 8), Memory(1024, 4), Memory(2048, 2)), 64, False)


class Area(NamedTuple):
    luts: int
    ffs: int
    dsps: int
    brams: int


def _blocks(memory: Memory, fabric: Fabric) -> int:
    return min(-(-memory.words // shape.words) * -(-memory.bits // shape.bits) for shape in fabric.blocks)


def _ram(memory: Memory, fabric: Fabric, in_blocks: bool) -> Area:
    blocks, bits, sixteens = _blocks(memory, fabric), memory.words * memory.bits, -(-memory.words // 16)
    if in_blocks or (sixteens * memory.bits if fabric.lut_ram else bits) > blocks * fabric.block_cost:
        return Area(0, 0, 0, blocks)
    if not fabric.lut_ram:
        return Area(bits, bits, 0, 0)
    # Four bits of 16 words take six LUTs, and a multiplexer joins the sixteens.
    return Area((sixteens * 6 // 4 + sixteens // 2) * memory.bits, memory.bits, 0, 0)


def _rom(memory: Memory, fabric: Fabric) -> Area:
    blocks, sixteens = _blocks(memory, fabric), memory.words * memory.bits // 16
    return Area(0, 0, 0, blocks) if sixteens > blocks * fabric.block_cost else Area(sixteens, memory.bits, 0, 0)


def area_of(plan: Plan, fabric: Fabric = ECP5) -> Area:
    inventory, in_blocks = inventory_of(plan), plan.design.hardware.memories == "block"
    luts, ffs = (round(sum(count * _WEIGHTS[item][k] for item, count in inventory.items.items())) for k in range(2))
    parts = [Area(luts, ffs, inventory.multipliers, 0)]
    parts += [_ram(memory, fabric, in_blocks) for memory in inventory.rams]
    parts += [_rom(memory, fabric) for memory in inventory.roms]
    return Area(*map(sum, zip(*parts, strict=True)))
