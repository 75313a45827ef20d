// Arrays with two indices, a velocity that is summed in its own register, clamps in states of their own, and a random start.
module grid #(parameter N = 4, ROUNDS = 25) (
    input clk, rst_n, start, ack, input [15:0] cost,
    output reg req, done, output signed [11:0] cand_a, cand_b);
    localparam IDLE = 0, INIT = 1, ASK = 2, WAIT = 3, OWN = 4, ALL = 5, V0 = 6, V1 = 7, V2 = 8, VCLAMP = 9, STEP = 10,
        XCLAMP = 11, NEXT = 12, STOP = 13;
    reg signed [11:0] pos [0:N-1][0:1], vel [0:N-1][0:1], pbest [0:N-1][0:1], gbest [0:1];
    reg [15:0] pfit [0:N-1], gfit, fit, lfsr;
    reg [3:0] state, i, r1, r2;
    reg [7:0] round;
    reg d;
    assign cand_a = pos[i][0], cand_b = pos[i][1];
    wire signed [17:0] own = $signed({1'b0, r1}) * (pbest[i][d] - pos[i][d]);
    wire signed [17:0] all = $signed({1'b0, r2}) * (gbest[d] - pos[i][d]);
    always @(posedge clk or negedge rst_n)
        if (!rst_n) begin {state, i, d, round, req, done} <= 0; lfsr <= 16'hace1; gfit <= 16'hffff; end
        else begin
            lfsr <= {lfsr[14:0], lfsr[15] ^ lfsr[13] ^ lfsr[12] ^ lfsr[10]};
            req <= 0;
            case (state)
                IDLE: if (start) state <= INIT;
                INIT: begin
                    pos[i][d] <= $signed(lfsr[8:0] ^ lfsr[15:7]); vel[i][d] <= 0; pfit[i] <= 16'hffff; d <= !d;
                    if (d) begin i <= i == N - 1 ? 0 : i + 1; if (i == N - 1) state <= ASK; end
                end
                ASK: begin req <= 1; state <= WAIT; end
                WAIT: if (ack) begin fit <= cost; state <= OWN; end
                OWN: begin
                    if (fit < pfit[i] || round == 0) begin pfit[i] <= fit; pbest[i][0] <= pos[i][0]; pbest[i][1] <= pos[i][1]; end
                    state <= ALL;
                end
                ALL: begin
                    if (fit < gfit || (round == 0 && i == 0)) begin gfit <= fit; gbest[0] <= pos[i][0]; gbest[1] <= pos[i][1]; end
                    i <= i == N - 1 ? 0 : i + 1; state <= i == N - 1 ? V0 : ASK;
                end
                V0: begin vel[i][d] <= vel[i][d] * 3 >>> 2; {r1, r2} <= lfsr[7:0]; state <= V1; end
                V1: begin vel[i][d] <= vel[i][d] + (own >>> 3); state <= V2; end
                V2: begin vel[i][d] <= vel[i][d] + (all >>> 3); state <= VCLAMP; end
                VCLAMP: begin
                    if (vel[i][d] > 100) vel[i][d] <= 100; else if (vel[i][d] < -100) vel[i][d] <= -100;
                    state <= STEP;
                end
                STEP: begin pos[i][d] <= pos[i][d] + vel[i][d]; state <= XCLAMP; end
                XCLAMP: begin
                    if (pos[i][d] > 255) pos[i][d] <= 255; else if (pos[i][d] < -256) pos[i][d] <= -256;
                    d <= !d; state <= d ? NEXT : V0;
                end
                NEXT: if (i == N - 1) begin i <= 0; round <= round + 1; state <= round == ROUNDS - 1 ? STOP : ASK; end
                      else begin i <= i + 1; state <= V0; end
                STOP: done <= 1;
            endcase
        end
endmodule
