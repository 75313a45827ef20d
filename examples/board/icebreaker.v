// The core of matyas.toml on a serial port, at 115200 baud, 8N1.
// Send one byte, the trial number. Six come back: the indices of x and y and the fitness, 16 bits each, low byte
// first. They equal `fxpso run matyas.toml --trial TRIAL`; the core's datasheet says how to decode them.
module icebreaker (input clk, input rx, output tx, output busy_led_n);
    localparam BIT_CYCLES = 12_000_000 / 115_200;

    // An iCE40's flip-flops wake as 0. Its block RAM needs some microseconds more.
    reg [7:0] awake = 0;
    wire rst = !awake[7];
    always @(posedge clk) if (rst) awake <= awake + 1;

    // Receive. Each bit is sampled in its middle.
    reg [1:0] rx_seen = 2'b11;
    reg [3:0] rx_left = 0;
    reg [7:0] rx_wait = 0, trial = 0;
    reg start = 0;
    always @(posedge clk) begin
        rx_seen <= {rx_seen[0], rx};
        rx_wait <= rx_wait - 1;
        start <= 0;
        if (rx_left == 0) begin
            rx_wait <= BIT_CYCLES / 2;
            if (!rx_seen[1]) rx_left <= 10;
        end else if (rx_wait == 0) begin
            rx_wait <= BIT_CYCLES - 1;
            rx_left <= rx_left == 10 && rx_seen[1] ? 0 : rx_left - 1;  // a glitch is no start bit
            if (rx_left == 1) start <= rx_seen[1];
            else trial <= {rx_seen[1], trial[7:1]};
        end
    end

    wire busy, done;
    wire [11:0] x, y;
    wire [15:0] fitness;
    matyas_core core (
        .clk(clk), .rst(rst), .start(start), .abort_run(1'b0), .seed(64'd0), .trial({24'd0, trial}),
        .busy(busy), .done(done), .evaluations(), .result_count(), .result_iterations(),
        .result_index_x(x), .result_index_y(y), .result_fitness(fitness)
    );
    assign busy_led_n = !busy;

    // Send. The whole answer, with its start and stop bits, shifts out of one register.
    function [19:0] framed(input [15:0] word);
        framed = {1'b1, word[15:8], 2'b01, word[7:0], 1'b0};
    endfunction
    reg [59:0] line = ~60'd0;
    reg [7:0] tx_wait = 0;
    reg was_done = 0;
    always @(posedge clk) begin
        was_done <= done && !rst;
        tx_wait <= tx_wait == 0 ? BIT_CYCLES - 1 : tx_wait - 1;
        if (done && !was_done && !rst) begin
            line <= {framed(fitness), framed({4'd0, y}), framed({4'd0, x})};
            tx_wait <= BIT_CYCLES - 1;
        end else if (tx_wait == 0) line <= {1'b1, line[59:1]};
    end
    assign tx = line[0];
endmodule
