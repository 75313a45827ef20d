// A pipeline that takes a particle on every clock: read, pull, sum and write, score, and compare.
module conveyor (input clk, rst, input [15:0] cost, output reg signed [9:0] trial);
    reg signed [9:0] pos [0:7], vel [0:7], pbest [0:7], gbest, x1, v1, p1, g1, x2;
    reg [15:0] pcost [0:7], gcost, lfsr;
    reg [2:0] n0, n1, n2, n3;
    reg [3:1] full;
    reg signed [16:0] keep, own, all;
    wire [3:0] r1 = lfsr[3:0], r2 = lfsr[11:8];
    wire signed [16:0] sum = keep + own + all >>> 3;
    wire signed [9:0] v = sum > 90 ? 90 : sum < -90 ? -90 : sum;
    wire signed [9:0] x = x2 + v > 400 ? 400 : x2 + v < -400 ? -400 : x2 + v;
    integer k;
    always @(posedge clk)
        if (rst) begin
            for (k = 0; k < 8; k = k + 1) begin
                pos[k] <= 90 * k - 320; pbest[k] <= 90 * k - 320; vel[k] <= 0; pcost[k] <= ~0;
            end
            {n0, full, gbest, trial} <= 0; gcost <= ~0; lfsr <= 16'h1d2b;
        end else begin
            lfsr <= lfsr >> 1 ^ (lfsr[0] ? 16'hb400 : 0);
            {n0, n1, n2, n3, full} <= {n0 + 3'd1, n0, n1, n2, full[2:1], 1'b1};
            {x1, v1, p1, g1} <= {pos[n0], vel[n0], pbest[n0], gbest};
            x2 <= x1; keep <= 5 * v1;
            own <= $signed({1'b0, r1}) * (p1 - x1);
            all <= $signed({1'b0, r2}) * (g1 - x1);
            if (full[2]) begin pos[n2] <= x; vel[n2] <= v; trial <= x; end
            if (full[3] && cost < pcost[n3]) begin pcost[n3] <= cost; pbest[n3] <= trial; end
            if (full[3] && cost < gcost) begin gcost <= cost; gbest <= trial; end
        end
endmodule
