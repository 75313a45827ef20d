// Numbered registers, blocking assignments, a state that sets the swarm up, and a power that is volts times amps.
module student #(parameter SETTLE = 5000) (input clk, reset, input [7:0] volts, amps, output reg [7:0] duty);
    reg [7:0] d1, d2, d3, pb1, pb2, pb3, gb;
    reg [15:0] pw1, pw2, pw3, gw, power, count;
    integer v1, v2, v3, t;
    reg [2:0] state;
    always @(posedge clk or posedge reset)
        if (reset) begin
            {d1, d2, d3, pb1, pb2, pb3, gb, duty} = 0;
            {pw1, pw2, pw3, gw, count, state} = 0;
            v1 = 0; v2 = 0; v3 = 0;
        end else case (state)
            0: begin d1 = 50; d2 = 128; d3 = 200; state = 1; end
            1, 2, 3: begin
                duty = state == 1 ? d1 : state == 2 ? d2 : d3;
                count = count + 1;
                if (count == SETTLE) begin
                    power = volts * amps;
                    if (state == 1 && power > pw1) begin pw1 = power; pb1 = d1; end
                    if (state == 2 && power > pw2) begin pw2 = power; pb2 = d2; end
                    if (state == 3 && power > pw3) begin pw3 = power; pb3 = d3; end
                    count = 0; state = state + 1;
                end
            end
            4: begin
                if (pw1 > gw) begin gw = pw1; gb = pb1; end
                if (pw2 > gw) begin gw = pw2; gb = pb2; end
                if (pw3 > gw) begin gw = pw3; gb = pb3; end
                state = 5;
            end
            5: begin
                v1 = (4 * v1 + 12 * (s(pb1) - s(d1)) + 16 * (s(gb) - s(d1))) / 10;
                v2 = (4 * v2 + 12 * (s(pb2) - s(d2)) + 16 * (s(gb) - s(d2))) / 10;
                v3 = (4 * v3 + 12 * (s(pb3) - s(d3)) + 16 * (s(gb) - s(d3))) / 10;
                state = 6;
            end
            6: begin
                t = s(d1) + v1; d1 = t > 230 ? 230 : t < 25 ? 25 : t;
                t = s(d2) + v2; d2 = t > 230 ? 230 : t < 25 ? 25 : t;
                t = s(d3) + v3; d3 = t > 230 ? 230 : t < 25 ? 25 : t;
                state = 1;
            end
        endcase
    function integer s(input [7:0] a); s = a; endfunction
endmodule
