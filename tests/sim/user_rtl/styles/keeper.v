// No reset. The swarm best is an index. It averages its samples, rests once the swarm has gathered, and restarts on a change.
module keeper (input clk, input [9:0] adc, output [8:0] duty);
    reg [8:0] pos [0:3], pbest [0:3];
    reg signed [9:0] vel [0:3];
    reg [11:0] pfit [0:3], total = 0;
    reg [1:0] n = 0, leader = 0;
    reg [2:0] state = 0, t = 0;
    reg [7:0] lfsr = 8'h5a;
    wire signed [31:0] x = pos[n], p = pbest[n], g = pbest[leader], v = vel[n], r1 = lfsr[2:0], r2 = lfsr[7:5];
    wire signed [31:0] sum = v - (v >>> 1) + (r1 * (p - x) >>> 2) + (r2 * (g - x) >>> 2);
    wire signed [31:0] speed = sum > 127 ? 127 : sum < -127 ? -127 : sum;
    reg gathered = 0;
    assign duty = state == 5 ? pbest[leader] : pos[n];
    always @(posedge clk) begin
        lfsr <= {lfsr[6:0], lfsr[7] ^ lfsr[5] ^ lfsr[4] ^ lfsr[3]};
        case (state)
            0: begin
                pos[n] <= 128 * n + lfsr[6:0]; pbest[n] <= 128 * n + lfsr[6:0]; vel[n] <= 0; pfit[n] <= 0;
                n <= n + 1; leader <= 0;
                if (n == 3) state <= 1;
            end
            1: begin total <= t < 2 ? 0 : total + adc; t <= t == 5 ? 0 : t + 1; if (t == 5) state <= 2; end
            2: begin
                if (total > pfit[n]) begin pfit[n] <= total; pbest[n] <= pos[n]; end
                if (total > pfit[leader]) leader <= n;
                n <= n + 1; gathered <= 1; state <= n == 3 ? 3 : 1;
            end
            3: begin
                vel[n] <= speed; pos[n] <= x + speed > 511 ? 511 : x + speed < 0 ? 0 : x + speed;
                if (g - x > 6 || x - g > 6) gathered <= 0;
                n <= n + 1; if (n == 3) state <= 4;
            end
            4: state <= gathered ? 5 : 1;
            5: if (4 * adc > pfit[leader] + 100 || 4 * adc + 100 < pfit[leader]) state <= 0;
        endcase
    end
endmodule
