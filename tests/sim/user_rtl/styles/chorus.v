// Every particle is scored and moved on every clock. The swarm is in flat vectors, and the objective is inside.
module chorus (input clk, rst, output reg signed [11:0] gbest);
    localparam N = 6;
    reg [12*N-1:0] pos, vel, pbest;
    reg [24*N-1:0] pfit;
    reg [23:0] gfit, fit, least;
    reg [47:0] noise;
    reg signed [11:0] x, v, p;
    integer k, sum;
    always @(posedge clk)
        if (rst) begin
            for (k = 0; k < N; k = k + 1) begin pos[12*k +: 12] <= 370 * k - 990; pbest[12*k +: 12] <= 370 * k - 990; end
            vel <= 0; pfit <= ~0; gfit <= ~0; gbest <= 0; noise <= 48'h9e3779b97f4a;
        end else begin
            noise <= noise * 48'h5deece66d + 11;
            least = gfit;
            for (k = 0; k < N; k = k + 1) begin
                x = pos[12*k +: 12]; v = vel[12*k +: 12]; p = pbest[12*k +: 12];
                fit = (x - 337) * (x - 337);
                if (fit < pfit[24*k +: 24]) begin pfit[24*k +: 24] <= fit; pbest[12*k +: 12] <= x; end
                if (fit < least) begin least = fit; gfit <= fit; gbest <= x; end
                sum = 6 * v + $signed({1'b0, noise[4*k +: 4]}) * (p - x) + $signed({1'b0, noise[24 + 4*k +: 4]}) * (gbest - x) >>> 3;
                if (sum > 300) sum = 300;
                if (sum < -300) sum = -300;
                vel[12*k +: 12] <= sum;
                pos[12*k +: 12] <= x + sum > 1000 ? 1000 : x + sum < -1000 ? -1000 : x + sum;
            end
        end
endmodule
