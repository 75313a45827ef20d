-- Four particles maximise a reading over one 10-bit integer. The swarm is in process variables.
--   v = clamp(trunc((7 v + 5 (p - x) + 8 (g - x)) / 10), -100, 100)
--   x = clamp(x + v, 0, 1000), with the new v. A wall leaves v alone.
-- The sum is rounded once, toward zero. There are no draws. A tie keeps the old best.
-- Each particle is on dac for 11 clocks before it is read, and its bests are updated then.
-- One clock after the last is read, all four move on one edge. Reset is synchronous.
library ieee;
use ieee.std_logic_1164.all;
use ieee.numeric_std.all;

entity notebook is
  port (clk, rst : in std_logic;
        reading  : in std_logic_vector(11 downto 0);
        dac      : out std_logic_vector(9 downto 0));
end notebook;

architecture behavioral of notebook is
  type int_array is array (0 to 3) of integer;
begin
  pso : process (clk)
    variable position, velocity, local_best, local_fit : int_array := (others => 0);
    variable global_best, global_fit, fit, count : integer := 0;
    variable index : integer range 0 to 4 := 0;
  begin
    if rising_edge(clk) then
      if rst = '1' then
        position := (120, 370, 630, 880);
        velocity := (25, -25, 25, -25);
        local_best := position;
        local_fit := (others => 0);
        global_best := position(0);
        global_fit := 0;
        index := 0;
        count := 0;
        dac <= std_logic_vector(to_unsigned(position(0), 10));
      elsif index = 4 then
        for j in 0 to 3 loop
          velocity(j) := (7 * velocity(j) + 5 * (local_best(j) - position(j))
                          + 8 * (global_best - position(j))) / 10;
          if velocity(j) > 100 then velocity(j) := 100; end if;
          if velocity(j) < -100 then velocity(j) := -100; end if;
          position(j) := position(j) + velocity(j);
          if position(j) > 1000 then position(j) := 1000; end if;
          if position(j) < 0 then position(j) := 0; end if;
        end loop;
        index := 0;
      elsif count < 11 then
        dac <= std_logic_vector(to_unsigned(position(index), 10));
        count := count + 1;
      else
        fit := to_integer(unsigned(reading));
        if fit > local_fit(index) then
          local_fit(index) := fit;
          local_best(index) := position(index);
        end if;
        if fit > global_fit then
          global_fit := fit;
          global_best := position(index);
        end if;
        count := 0;
        index := index + 1;
      end if;
    end if;
  end process;
end behavioral;
