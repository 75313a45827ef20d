// A Yosys techmap rule. A comparison with a constant is a few LUTs, where Yosys would spend a carry chain.
(* techmap_celltype = "$lt $le $gt $ge" *)
module compare_with_constant (A, B, Y);
    parameter A_SIGNED = 0, B_SIGNED = 0, A_WIDTH = 1, B_WIDTH = 1, Y_WIDTH = 1;
    parameter _TECHMAP_CELLTYPE_ = "", _TECHMAP_CONSTMSK_A_ = 0, _TECHMAP_CONSTMSK_B_ = 0;
    input [A_WIDTH-1:0] A;
    input [B_WIDTH-1:0] B;
    output [Y_WIDTH-1:0] Y;
    wire _TECHMAP_FAIL_ = !(&_TECHMAP_CONSTMSK_A_ || &_TECHMAP_CONSTMSK_B_);

    localparam BITS = (A_WIDTH > B_WIDTH ? A_WIDTH : B_WIDTH) + 1, SIGNED = A_SIGNED && B_SIGNED;
    localparam LESS = _TECHMAP_CELLTYPE_ == "$lt" || _TECHMAP_CELLTYPE_ == "$le";
    // With its sign bit inverted, a signed word compares as an unsigned one.
    wire [BITS-1:0] a = {{BITS{SIGNED && A[A_WIDTH-1]}}, A} ^ {1'b1, {BITS-1{1'b0}}};
    wire [BITS-1:0] b = {{BITS{SIGNED && B[B_WIDTH-1]}}, B} ^ {1'b1, {BITS-1{1'b0}}};
    wire [BITS-1:0] larger = LESS ? b : a, smaller = LESS ? a : b;
    wire [BITS:0] holds;
    assign holds[0] = _TECHMAP_CELLTYPE_ == "$le" || _TECHMAP_CELLTYPE_ == "$ge";
    genvar k;
    for (k = 0; k < BITS; k = k + 1)
        assign holds[k+1] = larger[k] & ~smaller[k] | (larger[k] | ~smaller[k]) & holds[k];
    assign Y = holds[BITS];
endmodule
