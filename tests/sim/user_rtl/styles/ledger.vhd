-- The swarm is in one RAM, a shared variable, with a word for each of x, v, p and its cost. One word is written a cycle.
library ieee;
use ieee.std_logic_1164.all;
use ieee.numeric_std.all;
entity ledger is
  port (clk, rst, cost_valid : in std_logic; cost : in unsigned(11 downto 0);
        point : out signed(15 downto 0); point_valid : out std_logic);
end;
architecture rtl of ledger is
  type ram_t is array (0 to 15) of signed(15 downto 0);
  shared variable ram : ram_t := (others => (others => '0'));
  signal addr : natural range 0 to 15;
  signal we : std_logic;
  signal din, dout, x, v, p, f, gbest, gcost, got : signed(15 downto 0) := (others => '0');
  signal step : natural range 0 to 31;
  signal n : natural range 0 to 3;
  function clip(a, bound : integer) return signed is
  begin
    if a > bound then return to_signed(bound, 16); elsif a < -bound then return to_signed(-bound, 16); end if;
    return to_signed(a, 16);
  end;
begin
  memory : process (clk) begin
    if rising_edge(clk) then
      if we = '1' then ram(addr) := din; end if;
      dout <= ram(addr);
    end if;
  end process;
  point <= x;
  control : process (clk)
    procedure put(word : natural; data : signed) is begin addr <= 4 * word + n; din <= data; we <= '1'; end;
  begin
    if rising_edge(clk) then
      we <= '0'; step <= (step + 1) mod 32;
      case step is
        when 0 => put(0, to_signed(900 * n - 1400, 16));
        when 1 => put(1, to_signed(50 - 40 * n, 16));
        when 2 => put(2, to_signed(900 * n - 1400, 16));
        when 3 => put(3, x"7fff"); n <= (n + 1) mod 4; if n /= 3 then step <= 0; end if;
        when 4 => addr <= n;
        when 5 => addr <= 4 + n;
        when 6 => addr <= 8 + n; x <= dout;
        when 7 => addr <= 12 + n; v <= dout;
        when 8 => p <= dout;
        when 9 => f <= dout; point_valid <= '1';
        when 10 => if cost_valid = '1' then got <= signed(resize(cost, 16)); point_valid <= '0'; else step <= 10; end if;
        when 11 => if got < f then put(2, x); p <= x; end if;
        when 12 => if got < f then put(3, got); end if;
        when 13 => if got < gcost then gcost <= got; gbest <= x; end if;
        when 14 => v <= clip(to_integer(v - shift_right(v, 2) + shift_right(p - x, 1) + (gbest - x)), 512);
        when 15 => put(0, clip(to_integer(x + v), 2048));
        when others => put(1, v); n <= (n + 1) mod 4; step <= 4;
      end case;
      if rst = '1' then step <= 0; n <= 0; we <= '0'; point_valid <= '0'; gcost <= x"7fff"; end if;
    end if;
  end process;
end;
