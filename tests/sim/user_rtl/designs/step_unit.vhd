-- A combinational update of one integer variable.
--   v_out = clamp(trunc(3/4 v + 3/2 r1 (p - x) + 2 r2 (g - x)), -v_max, v_max)
--   x_out = clamp(x + v_out, x_min, x_max). A wall leaves v_out alone.
-- The sum is rounded once, toward zero. r1 and r2 are u8/8. x_min must not exceed x_max.
package step_types is
  subtype position_t is integer range -2048 to 2047;
  subtype velocity_t is integer range -512 to 511;
  type particle_t is record
    x : position_t;
    v : velocity_t;
    p : position_t;
  end record;
end step_types;

use work.step_types.all;

entity step_unit is
  port (particle     : in particle_t;
        g            : in position_t;
        r1, r2       : in integer range 0 to 255;
        v_max        : in integer range 0 to 511;
        x_min, x_max : in position_t;
        v_out        : out velocity_t;
        x_out        : out position_t);
end step_unit;

architecture comb of step_unit is
  function clip(value, low, high : integer) return integer is
  begin
    if value > high then return high; end if;
    if value < low then return low; end if;
    return value;
  end clip;
begin
  process (particle, g, r1, r2, v_max, x_min, x_max)
    variable cognitive, social, wanted, allowed : integer;
  begin
    cognitive := 3 * r1 * (particle.p - particle.x);
    social := 4 * r2 * (g - particle.x);
    wanted := (384 * particle.v + cognitive + social) / 512;
    allowed := clip(wanted, -v_max, v_max);
    v_out <= allowed;
    x_out <= clip(particle.x + allowed, x_min, x_max);
  end process;
end comb;
