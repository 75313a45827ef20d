// A ring, on a divided clock. Each particle follows the best of itself and its two neighbours.
module ring (input clk, rst, input [11:0] error, output [9:0] gain);
    reg [9:0] pos [0:4], pbest [0:4], lbest [0:4];
    reg signed [9:0] vel [0:4];
    reg [11:0] pfit [0:4];
    reg [2:0] n, who;
    reg [1:0] phase;
    reg [15:0] lfsr;
    reg slow = 0;
    always @(posedge clk) slow <= !slow;
    assign gain = pos[n];
    wire [2:0] left = n == 0 ? 4 : n - 1, right = n == 4 ? 0 : n + 1;
    wire signed [31:0] x = pos[n], p = pbest[n], g = lbest[n], v = vel[n], r1 = lfsr[4:0], r2 = lfsr[15:11];
    wire signed [31:0] sum = 11 * v + r1 * (p - x) + r2 * (g - x) + 8 >>> 4;
    wire signed [31:0] speed = sum > 200 ? 200 : sum < -200 ? -200 : sum;
    integer k;
    always @(posedge slow or posedge rst)
        if (rst) begin
            for (k = 0; k < 5; k = k + 1) begin
                pos[k] <= 100 + 200 * k; pbest[k] <= 100 + 200 * k; lbest[k] <= 0; vel[k] <= 0; pfit[k] <= 4095;
            end
            n <= 0; phase <= 0; lfsr <= 16'hbeef;
        end else begin
            lfsr <= lfsr * 25173 + 13849;
            n <= right;
            if (n == 4) phase <= phase == 2 ? 0 : phase + 1;
            case (phase)
                0: if (error < pfit[n]) begin pfit[n] <= error; pbest[n] <= pos[n]; end
                1: begin
                    who = n;
                    if (pfit[left] < pfit[who]) who = left;
                    if (pfit[right] < pfit[who]) who = right;
                    lbest[n] <= pbest[who];
                end
                2: begin vel[n] <= speed; pos[n] <= x + speed > 1023 ? 1023 : x + speed < 0 ? 0 : x + speed; end
            endcase
        end
endmodule
