-- VHDL-93 with Synopsys's packages, generics, a component for the objective, and arrays with two indices.
library ieee;
use ieee.std_logic_1164.all;
use ieee.std_logic_arith.all;
use ieee.std_logic_signed.all;
entity Sphere is
  port (Clk : in std_logic; A, B : in std_logic_vector(7 downto 0); F : out std_logic_vector(17 downto 0));
end Sphere;
architecture rtl of Sphere is
begin
  process (Clk) begin
    if Clk'event and Clk = '1' then
      F <= conv_std_logic_vector((conv_integer(A) - 90) ** 2 + (conv_integer(B) + 95) ** 2, 18);
    end if;
  end process;
end rtl;

library ieee;
use ieee.std_logic_1164.all;
use ieee.std_logic_arith.all;
use ieee.std_logic_signed.all;
entity Veteran is
  generic (Size : integer := 5; VMax : integer := 30);
  port (Clk, Reset : in std_logic; Best : out std_logic_vector(17 downto 0));
end Veteran;
architecture Behavioral of Veteran is
  component Sphere
    port (Clk : in std_logic; A, B : in std_logic_vector(7 downto 0); F : out std_logic_vector(17 downto 0));
  end component;
  type Matrix is array (1 to Size, 1 to 2) of std_logic_vector(7 downto 0);
  type Pair is array (1 to 2) of std_logic_vector(7 downto 0);
  type Costs is array (1 to Size) of std_logic_vector(17 downto 0);
  type States is (Init, Load, Settle, Compare, Speed, Move);
  signal X, V, PBest : Matrix;
  signal GBest : Pair;
  signal PFit : Costs;
  signal GFit, Fit : std_logic_vector(17 downto 0);
  signal A, B : std_logic_vector(7 downto 0);
  signal State : States;
  signal I : integer range 1 to Size;
  signal Force : integer range 0 to 255;
begin
  U1 : Sphere port map (Clk, A, B, Fit);
  Best <= GFit;
  process (Clk, Reset)
    variable T : integer;
  begin
    if Reset = '1' then
      State <= Init; I <= 1; Force <= 77; GFit <= (17 => '0', others => '1');
      X <= (others => (others => (others => '0'))); V <= (others => (others => (others => '0')));
    elsif Clk'event and Clk = '1' then
      Force <= (Force * 37 + 11) mod 256;
      case State is
        when Init =>
          for N in 1 to Size loop
            X(N, 1) <= conv_std_logic_vector(40 * N - 120, 8); X(N, 2) <= conv_std_logic_vector(110 - 35 * N, 8);
            V(N, 1) <= conv_std_logic_vector(N, 8); PFit(N) <= (17 => '0', others => '1');
          end loop;
          State <= Load;
        when Load => A <= X(I, 1); B <= X(I, 2); State <= Settle;
        when Settle => State <= Compare;
        when Compare =>
          if Fit < PFit(I) then PFit(I) <= Fit; PBest(I, 1) <= A; PBest(I, 2) <= B; end if;
          if Fit < GFit then GFit <= Fit; GBest <= (A, B); end if;
          if I = Size then I <= 1; State <= Speed; else I <= I + 1; State <= Load; end if;
        when Speed =>
          for D in 1 to 2 loop
            T := conv_integer(V(I, D)) * 3 / 4 + (Force mod 16) * (conv_integer(PBest(I, D)) - conv_integer(X(I, D))) / 8
              + (Force / 16) * (conv_integer(GBest(D)) - conv_integer(X(I, D))) / 8;
            if T > VMax then T := VMax; elsif T < -VMax then T := -VMax; end if;
            V(I, D) <= conv_std_logic_vector(T, 8);
          end loop;
          if I = Size then I <= 1; State <= Move; else I <= I + 1; end if;
        when Move =>
          for N in 1 to Size loop
            for D in 1 to 2 loop
              T := conv_integer(X(N, D)) + conv_integer(V(N, D));
              if T > 100 then T := 100; elsif T < -100 then T := -100; end if;
              X(N, D) <= conv_std_logic_vector(T, 8);
            end loop;
          end loop;
          State <= Load;
      end case;
    end if;
  end process;
end Behavioral;
