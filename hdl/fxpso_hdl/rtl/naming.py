"""Names within one module. They are legal, and differ, in both Verilog and VHDL."""

import re

LONGEST_NAME = 40
_VERILOG = """accept_on alias always always_comb always_ff always_latch and assert assign assume automatic before
begin bind bins binsof bit break buf bufif0 bufif1 byte case casex casez cell chandle checker class clocking cmos
config const constraint context continue cover covergroup coverpoint cross deassign default defparam design disable
dist do edge else end enum event eventually expect export extends extern final first_match for force foreach forever
fork forkjoin function generate genvar global highz0 highz1 if iff ifnone implements implies import incdir include
initial inout input inside instance int integer interconnect interface intersect join large let liblist library local
localparam logic longint macromodule mailbox matches medium modport module nand negedge nettype new nexttime nmos nor
not null or output package packed parameter pmos posedge primitive priority process program property protected pull0
pull1 pulldown pullup pure rand randc randcase rcmos real realtime ref reg release repeat restrict return scalared
semaphore sequence shortint shortreal signed small soft solve specify static string strong strong0 strong1 struct
super supply0 supply1 table tagged task this throughout time tran tri tri0 tri1 triand trior trireg type typedef union
unique unique0 unsigned until untyped use uwire var vectored virtual void wait wand weak weak0 weak1 while wildcard
wire with within wor xnor xor"""
_VHDL = """abs access after all architecture array attribute block body buffer bus component configuration constant
disconnect downto elsif entity exit fairness file generic group guarded impure in inertial is label linkage literal loop
map mod next of on open others out port postponed procedure range record register reject rem report rol ror select
severity shared signal sla sll sra srl subtype then to transport unaffected units variable vmode vprop vunit when"""
# What the writers themselves use.
_OURS = """as_flag as_signed as_unsigned boolean false ieee natural numeric_std pick resize rising_edge rtl shift_left
shift_right std std_logic std_logic_vector string to_integer to_signed to_unsigned true unused work"""
RESERVED = frozenset(f"{_VERILOG} {_VHDL} {_OURS}".split())


def tidy(name: str) -> str:
    """No word twice in a row, and no underscore that VHDL would refuse."""
    words = [word for word in re.split(r"[^A-Za-z0-9]+", name) if word]
    text = "_".join(word for before, word in zip(["", *words], words, strict=False) if word != before)
    return text if text[:1].isalpha() else f"n{text}"


class Namer:
    def __init__(self, *taken: str) -> None:
        self._taken = {name.lower() for name in taken}
        self._counts: dict[str, int] = {}

    def new(self, wish: str, ending: str = "") -> str:
        """A name that is too long loses its first words, since the last say most."""
        stem = tidy(wish)
        while len(stem + ending) > LONGEST_NAME - 3 and "_" in stem:
            stem = tidy(stem.partition("_")[2])
        name = stem + ending
        name += "_i" if name.lower() in RESERVED else ""
        while name.lower() in self._taken:
            count = self._counts[stem.lower()] = self._counts.get(stem.lower(), 1) + 1
            name = f"{stem}_{count}{ending}"
        self._taken.add(name.lower())
        return name
