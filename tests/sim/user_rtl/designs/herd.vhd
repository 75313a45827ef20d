-- VHDL-2008. Five animals minimise a loss over two integer variables.
--   v = clamp(trunc((inertia / 16) v + 3/2 r1 (p - x) + 3/2 r2 (g - x)), -v_cap, v_cap)
--   x = clamp(x + v, 0, 1023), with the new v. A wall leaves v alone.
-- The sum is rounded once, toward zero. r1 and r2 are u8/8 and are drawn for each animal;
-- both variables share them. x is written in STRIDE and v one clock later, in KEEP.
-- Animal 4 is a scout: it keeps bests, but its x is drawn at random and its v stays 0.
-- An animal is scored and moves before the next one starts. A tie keeps the old best.
-- After each iteration, inertia falls by 1 (14 to 8) and v_cap by 8 (200 to 24).
-- request stays high until valid. loss counts only with valid. Reset is synchronous.
package herd_pkg is
  subtype place_t is integer range 0 to 1023;
  subtype loss_t is integer range 0 to 65535;
  type point_t is array (0 to 1) of place_t;
  type pace_t is array (0 to 1) of integer range -255 to 255;
  type animal_t is record
    place : point_t;
    pace : pace_t;
    memory : point_t;
    memory_loss : loss_t;
  end record;
  type herd_t is array (0 to 4) of animal_t;
  constant SCOUT : natural := 4;
  constant START : herd_t := (
    ((100, 150), (30, 0), (100, 150), 65535), ((900, 200), (0, 30), (900, 200), 65535),
    ((850, 880), (-30, 0), (850, 880), 65535), ((180, 800), (0, -30), (180, 800), 65535),
    ((512, 512), (0, 0), (512, 512), 65535));
end package;

library ieee;
use ieee.std_logic_1164.all, ieee.numeric_std.all, work.herd_pkg.all;

entity herd is
  port (clock, reset, valid : in std_logic;
        loss : in unsigned(15 downto 0);
        request : out std_logic;
        probe_x, probe_y : out unsigned(9 downto 0));
end entity;

architecture rtl of herd is
  type step_t is (ASK, THINK, STRIDE, KEEP);
  signal step : step_t;
  signal animals : herd_t;
  signal pasture : point_t;
  signal pasture_loss : loss_t;
  signal fresh : pace_t;
  signal k : natural range 0 to 4;
  signal inertia : natural range 8 to 14;
  signal v_cap : natural range 24 to 200;
  signal r1, r2 : natural range 0 to 255;
  signal dice : unsigned(31 downto 0);
begin
  request <= '1' when step = ASK and reset = '0' else '0';
  probe_x <= to_unsigned(animals(k).place(0), 10);
  probe_y <= to_unsigned(animals(k).place(1), 10);

  process (clock)
    variable me : animal_t;
    variable sum : integer;
  begin
    if rising_edge(clock) then
      me := animals(k);
      dice <= shift_right(dice, 1) xor (x"B4BCD35C" and dice(0));
      if reset then
        animals <= START; pasture <= START(0).place; pasture_loss <= 65535;
        step <= ASK; k <= 0; inertia <= 14; v_cap <= 200; dice <= x"3C6EF372";
      elsif step = ASK and valid = '1' then
        if loss < me.memory_loss then
          animals(k).memory <= me.place; animals(k).memory_loss <= to_integer(loss);
        end if;
        if loss < pasture_loss then pasture <= me.place; pasture_loss <= to_integer(loss); end if;
        r1 <= to_integer(dice(7 downto 0)); r2 <= to_integer(dice(23 downto 16));
        step <= THINK;
      elsif step = THINK then
        for d in 0 to 1 loop
          sum := 32 * inertia * me.pace(d) + 3 * r1 * (me.memory(d) - me.place(d))
                 + 3 * r2 * (pasture(d) - me.place(d));
          fresh(d) <= maximum(-v_cap, minimum(v_cap, sum / 512));
        end loop;
        step <= STRIDE;
      elsif step = STRIDE then
        for d in point_t'range loop
          animals(k).place(d) <= to_integer(dice(16 * d + 9 downto 16 * d)) when k = SCOUT
                                 else maximum(0, minimum(1023, me.place(d) + fresh(d)));
        end loop;
        step <= KEEP;
      elsif step = KEEP then
        if k /= SCOUT then animals(k).pace <= fresh; end if;
        if k = 4 then inertia <= maximum(8, inertia - 1); v_cap <= maximum(24, v_cap - 8); end if;
        k <= (k + 1) mod 5; step <= ASK;
      end if;
    end if;
  end process;
end architecture;
