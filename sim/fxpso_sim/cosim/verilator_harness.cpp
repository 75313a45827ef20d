// What verilator_bench.py calls: a model's signals by name, and its clock.
#include "Vtop.h"
#include "verilated_syms.h"
#if VM_TRACE
#include "verilated_vcd_c.h"
#endif

namespace harness {
VerilatedContext* context;
Vtop* top;
uint64_t half_period, dump_from;
#if VM_TRACE
VerilatedVcdC* waveform;
#endif

// Inputs that were written since the last edge show from that edge on.
void dump_then_drive(bool level) {
#if VM_TRACE
    top->eval();
    if (context->time() >= dump_from) waveform->dump(context->time());
#endif
    context->timeInc(half_period);
    top->clk = level;
    top->eval();
}
}  // namespace harness

extern "C" void fxpso_open(int clock_ns, int64_t first_dumped_cycle) {
    using namespace harness;
    context = new VerilatedContext;
    context->threads(1);
    // In place of X, registers start with random bits, which are the same in each run.
    context->randReset(2);
    context->randSeed(1);
    context->traceEverOn(VM_TRACE);
    top = new Vtop{context, ""};
    half_period = std::llround(clock_ns * std::pow(10.0, -9 - context->timeprecision()) / 2);
    dump_from = 2 * half_period * first_dumped_cycle;
#if VM_TRACE
    waveform = new VerilatedVcdC;
    top->trace(waveform, 99);
    waveform->open("waveform.vcd");
#endif
    top->clk = 0;
    top->eval();
}

extern "C" void* fxpso_find(const char* scope_name, const char* name, int* bits) {
    const VerilatedScope* scope = harness::context->scopeFind(scope_name);
    const VerilatedVar* variable = scope ? scope->varFind(name) : nullptr;
    if (!variable || variable->udims()) return nullptr;
    *bits = variable->entBits();
    return variable->datap();
}

// Runs a cycle, and up to `most` while a core is only at work. Gives their number, or 0 after a $finish.
extern "C" int fxpso_advance(int most, const CData* busy, const CData* done, const CData* trace_valid) {
    int cycles = 0;
    do {
        harness::dump_then_drive(true);
        harness::dump_then_drive(false);
        if (harness::context->gotFinish()) return 0;
    } while (++cycles < most && *busy == 1 && !*done && !*trace_valid);
    return cycles;
}

extern "C" void fxpso_close() {
    harness::top->final();
#if VM_TRACE
    harness::waveform->close();
#endif
}
