-- Each particle is a generate block. The swarm is scattered afresh every 16 rounds.
library ieee;
use ieee.std_logic_1164.all;
use ieee.numeric_std.all;
entity cells is
  generic (n : positive := 3; wait_cycles : positive := 4);
  port (clk, rst_n : in std_logic; p_in : in std_logic_vector(15 downto 0); duty : out std_logic_vector(7 downto 0));
end;
architecture rtl of cells is
  type words is array (0 to n - 1) of unsigned(11 downto 0);
  signal shown : words;
  signal turn : natural range 0 to n;
  signal timer : natural range 0 to wait_cycles;
  signal round : natural range 0 to 16;
  signal gbest : unsigned(11 downto 0);
  signal gpower : unsigned(15 downto 0);
begin
  duty <= std_logic_vector(shown(turn mod n)(11 downto 4));
  cell : for k in 0 to n - 1 generate
    signal pos, pbest : unsigned(11 downto 0);
    signal vel : signed(12 downto 0);
    signal ppower : unsigned(15 downto 0);
  begin
    shown(k) <= pos;
    process (clk)
      variable v, x : integer;
    begin
      if rising_edge(clk) then
        if rst_n = '0' or round = 16 then
          pos <= to_unsigned(600 + 1300 * k, 12); vel <= (others => '0'); pbest <= (others => '0'); ppower <= (others => '0');
        elsif turn = k and timer = wait_cycles then
          if unsigned(p_in) >= ppower then ppower <= unsigned(p_in); pbest <= pos; end if;
        elsif turn = n then
          x := to_integer(pos);
          v := (to_integer(vel) * 40 + 70 * (to_integer(pbest) - x) + 130 * (to_integer(gbest) - x)) / 100;
          v := minimum(maximum(v, -900), 900);
          x := x + v;
          if x > 3900 then x := 3900; v := 0; end if;
          if x < 200 then x := 200; v := 0; end if;
          pos <= to_unsigned(x, 12); vel <= to_signed(v, 13);
        end if;
      end if;
    end process;
  end generate;
  process (clk) begin
    if rising_edge(clk) then
      if rst_n = '0' or round = 16 then
        turn <= 0; timer <= 0; round <= 0; gbest <= (others => '0'); gpower <= (others => '0');
      elsif turn = n then turn <= 0; round <= round + 1;
      elsif timer = wait_cycles then
        timer <= 0; turn <= turn + 1;
        if unsigned(p_in) >= gpower then gpower <= unsigned(p_in); gbest <= shown(turn); end if;
      else timer <= timer + 1;
      end if;
    end if;
  end process;
end;
