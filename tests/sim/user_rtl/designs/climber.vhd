-- A solar tracker. Four particles maximise volts * amps over an 8-bit duty.
--   v = clamp(floor(v / 2) + floor(r1 (p - x)) + floor(2 r2 (g - x)), -48, 48)
--   x = clamp(x + v, 16, 240), with the new v. A wall leaves v alone.
-- r1 is prbs(3 downto 0) and r2 is prbs(11 downto 8), both u4/4, on the edge of the move.
-- An iteration scores all particles, rescans their bests for g, tries g itself, then moves all.
-- A tie keeps a particle's old best. In the rescan, the lowest index wins a tie.
-- If the power at g is below 3/4 of gbest_pwr, the swarm goes back to its reset state.
-- Each duty is held for 16 clocks before it is read. Reset is asynchronous.
library ieee;
use ieee.std_logic_1164.all;
use ieee.numeric_std.all;

entity climber is
  port (clk, reset_n : in std_logic;
        volts, amps  : in std_logic_vector(7 downto 0);
        pwm_out      : out std_logic);
end climber;

architecture rtl of climber is
  type duty_array is array (1 to 4) of unsigned(7 downto 0);
  type step_array is array (1 to 4) of signed(7 downto 0);
  type power_array is array (1 to 4) of std_logic_vector(15 downto 0);
  type state_type is (s_apply, s_sample, s_scan, s_revisit, s_verify, s_move);
  constant SPREAD : duty_array := (x"28", x"64", x"A0", x"DC");
  signal state : state_type;
  signal duty, pbest : duty_array;
  signal delta : step_array;
  signal pbest_pwr : power_array;
  signal gbest, duty_now, ramp : unsigned(7 downto 0);
  signal gbest_pwr, power : unsigned(15 downto 0);
  signal prbs : unsigned(14 downto 0);
  signal i : integer range 1 to 4;
  signal delay : integer range 0 to 15;
begin
  power <= unsigned(volts) * unsigned(amps);
  pwm_out <= '1' when ramp < duty_now else '0';

  process (clk, reset_n)
    variable dp, dg : signed(8 downto 0);
    variable v, x : signed(13 downto 0);
    procedure restart is
    begin
      duty <= SPREAD; pbest <= SPREAD; gbest <= SPREAD(1);
      delta <= (others => (others => '0'));
      pbest_pwr <= (others => (others => '0'));
      gbest_pwr <= (others => '0');
      i <= 1; state <= s_apply;
    end restart;
  begin
    if reset_n = '0' then
      restart;
      duty_now <= SPREAD(1); ramp <= x"00"; delay <= 0; prbs <= to_unsigned(19273, 15);
    elsif rising_edge(clk) then
      ramp <= ramp + 1;
      prbs <= prbs(13 downto 0) & (prbs(14) xor prbs(13));
      if delay /= 0 then
        delay <= delay - 1;
      else
        case state is
          when s_apply => duty_now <= duty(i); delay <= 15; state <= s_sample;
          when s_sample =>
            if power > unsigned(pbest_pwr(i)) then
              pbest_pwr(i) <= std_logic_vector(power); pbest(i) <= duty(i);
            end if;
            if i = 4 then i <= 1; state <= s_scan; else i <= i + 1; state <= s_apply; end if;
          when s_scan =>
            if i = 1 or unsigned(pbest_pwr(i)) > gbest_pwr then
              gbest_pwr <= unsigned(pbest_pwr(i)); gbest <= pbest(i);
            end if;
            if i = 4 then i <= 1; state <= s_revisit; else i <= i + 1; end if;
          when s_revisit => duty_now <= gbest; delay <= 15; state <= s_verify;
          when s_verify =>
            if power < gbest_pwr - gbest_pwr / 4 then restart; else state <= s_move; end if;
          when s_move =>
            dp := signed('0' & pbest(i)) - signed('0' & duty(i));
            dg := signed('0' & gbest) - signed('0' & duty(i));
            v := shift_right(delta(i), 1) + shift_right(signed('0' & prbs(3 downto 0)) * dp, 4)
                 + shift_right(signed('0' & prbs(11 downto 8)) * dg, 3);
            if v > 48 then v := to_signed(48, 14); elsif v < -48 then v := to_signed(-48, 14); end if;
            x := signed('0' & duty(i)) + v;
            if x > 240 then x := to_signed(240, 14); elsif x < 16 then x := to_signed(16, 14); end if;
            delta(i) <= v(7 downto 0); duty(i) <= unsigned(x(7 downto 0));
            if i = 4 then i <= 1; state <= s_apply; else i <= i + 1; end if;
        end case;
      end if;
    end if;
  end process;
end rtl;
