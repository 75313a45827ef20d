// Falling edges, a clock enable, a velocity with fraction bits, draws from $random, and a fixed number of rounds.
module dawdler (input clk, rst, en, input [9:0] power, output [7:0] duty);
    reg [7:0] pos [1:4], pbest [1:4], gbest, round;
    reg signed [11:0] vel [1:4];
    reg [9:0] pbest_power [1:4], gbest_power;
    reg [2:0] n;
    reg [1:0] div, phase;
    assign duty = round == 12 ? gbest : pos[n];
    wire signed [31:0] x = pos[n], p = pbest[n], g = gbest, v = vel[n], next = x + (v >>> 4);
    integer k, sum;
    always @(negedge clk) div <= rst ? 0 : div == 2 ? 0 : div + 1;
    always @(negedge clk)
        if (rst) begin
            for (k = 1; k <= 4; k = k + 1) begin pos[k] <= 50 * k; vel[k] <= 0; pbest[k] <= 0; pbest_power[k] <= 0; end
            n <= 1; {gbest, gbest_power, round, phase} <= 0;
        end else if (en && div == 2 && round != 12) begin
            phase <= phase + 1;
            case (phase)
                1: begin
                    if (power > pbest_power[n]) begin pbest[n] <= pos[n]; pbest_power[n] <= power; end
                    if (power > gbest_power) begin gbest <= pos[n]; gbest_power <= power; end
                end
                2: begin
                    sum = 8 * v + ($random & 255) * (p - x) + 2 * ($random & 255) * (g - x) >>> 4;
                    vel[n] <= sum > 640 ? 640 : sum < -640 ? -640 : sum;
                end
                3: begin
                    pos[n] <= next > 240 ? 240 : next < 16 ? 16 : next;
                    n <= n == 4 ? 1 : n + 1; round <= round + (n == 4);
                end
            endcase
        end
endmodule
