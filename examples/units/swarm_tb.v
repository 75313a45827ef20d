// A whole swarm around `shifts`, which maximises a hill and logs each particle after its move.
module swarm_tb;
    reg clk = 0, logged = 0;
    reg [7:0] xs[0:3], vs[0:3], ps[0:3], x, v, p, g, leader;
    reg [15:0] scores[0:3], fitness, p_fitness, g_fitness;
    reg [7:0] pos, vel, pbest;
    wire [7:0] pos_next, vel_next;
    integer file, iteration, particle;
    shifts update (pos, vel, pbest, leader, pos_next, vel_next);

    initial begin
        $dumpfile("swarm.vcd");
        $dumpvars(1, swarm_tb);
        file = $fopen("swarm.csv");
        $fdisplay(file, "particle,x,v,fitness,p,p_fitness,g,g_fitness");
        for (iteration = 0; iteration < 12; iteration = iteration + 1) begin
            leader = g;
            for (particle = 0; particle < 4; particle = particle + 1) begin
                {pos, vel, pbest} = {xs[particle], vs[particle], ps[particle]};
                #1 x = iteration ? pos_next : 3 + 83 * particle;
                v = iteration ? vel_next : 0;
                fitness = 40000 - (x - 131) * (x - 131);
                {p_fitness, p} = !iteration || fitness > scores[particle] ? {fitness, x} : {scores[particle], pbest};
                if (!iteration && !particle || fitness > g_fitness) {g_fitness, g} = {fitness, x};
                {xs[particle], vs[particle], ps[particle], scores[particle]} = {x, v, p, p_fitness};
                $fdisplay(file, "%0d,%0d,%0d,%0d,%0d,%0d,%0d,%0d", particle, x, v, fitness, p, p_fitness, g, g_fitness);
                logged = 1;
                #1 clk = 1;
                #1 clk = 0;
            end
        end
    end
endmodule
