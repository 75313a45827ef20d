-- Two processes and one record, in the fixed-point package. The swarm best is found afresh in each round.
library ieee;
use ieee.std_logic_1164.all;
use ieee.fixed_pkg.all;
entity fixer is
  port (clk, rst : in std_logic; loss : in sfixed(5 downto -10); probe : out sfixed(3 downto -8));
end;
architecture rtl of fixer is
  subtype word is sfixed(3 downto -8);
  type bird is record pos, vel, best : word; best_loss : sfixed(5 downto -10); end record;
  type birds is array (1 to 4) of bird;
  type phases is (seed, score, clear, scan, fly);
  type regs is record
    b : birds; top : word; top_loss : sfixed(5 downto -10); n : integer range 1 to 4; phase : phases; first : boolean;
  end record;
  constant zero : word := (others => '0');
  constant cleared : regs := ((others => (zero, zero, zero, (others => '0'))), zero, (others => '0'), 1, seed, true);
  signal r, rin : regs := cleared;
begin
  probe <= r.b(r.n).pos;
  r <= cleared when rst = '1' else rin when rising_edge(clk);
  process (all)
    variable s : regs;
    variable b : bird;
  begin
    s := r; b := r.b(r.n); s.n := r.n mod 4 + 1;
    case r.phase is
      when seed => b.pos := to_sfixed(3 * r.n - 7, zero); b.vel := to_sfixed(0.25, zero);
      when score => if r.first or loss < b.best_loss then b.best := b.pos; b.best_loss := loss; end if;
      when clear => s.top_loss := (5 => '0', others => '1'); s.first := false;
      when scan => if b.best_loss <= r.top_loss then s.top := b.best; s.top_loss := b.best_loss; end if;
      when fly =>
        b.vel := resize(b.vel * to_sfixed(0.75, 1, -2) + (b.best - b.pos) * to_sfixed(0.5, 1, -2) + (r.top - b.pos), zero);
        b.pos := resize(b.pos + b.vel, zero);
    end case;
    s.b(r.n) := b;
    if r.n = 4 then
      if r.phase = fly then s.phase := score; else s.phase := phases'succ(r.phase); end if;
    end if;
    rin <= s;
  end process;
end;
