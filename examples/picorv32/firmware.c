/* Leads the arm along a path. It gives the core each goal, sleeps until the interrupt, and reports the angles. */
#include "arm_core_driver.h"

/* The address map of system.v. */
#define CORE_BASE 0x40000000u
#define REPORT (*(volatile uint32_t *)0x10000000u)

static const double path[][2] = {
    {0.50, 0.40}, {0.47, 0.43}, {0.43, 0.45}, {0.38, 0.46},
};

/* All 64 bits, so that the host can hold the value to the model's exactly. */
static void report(double value)
{
    union { double value; uint32_t words[2]; } bits = {value};
    REPORT = bits.words[0];
    REPORT = bits.words[1];
}

/* PicoRV32's own instruction `waitirq`. A masked interrupt ends it too, so no handler is needed. */
static void sleep_until_interrupt(void)
{
    __asm__ volatile(".insn r CUSTOM_0, 4, 4, zero, zero, zero" ::: "memory");
}

static arm_core_error reach(const arm_core_driver *core, const double *goal, uint32_t trial, arm_core_solution *pose)
{
    arm_core_error error;
    if ((error = arm_core_set_input_goal_x(core, goal[0]))) return error;
    if ((error = arm_core_set_input_goal_y(core, goal[1]))) return error;
    if ((error = arm_core_start_warm(core, 0, trial))) return error;
    do sleep_until_interrupt();
    while (!arm_core_take_interrupt(core));
    return arm_core_result(core, 0, pose);
}

int main(void)
{
    arm_core_driver core;
    arm_core_init(&core, CORE_BASE);
    arm_core_enable_interrupt(&core, true);
    for (uint32_t step = 0; step < sizeof path / sizeof *path; step++) {
        arm_core_solution pose;
        arm_core_error error = reach(&core, path[step], step, &pose);
        if (error) return (int)error;
        report(path[step][0]);
        report(path[step][1]);
        report(pose.x[ARM_CORE_VARIABLE_shoulder]);
        report(pose.x[ARM_CORE_VARIABLE_elbow]);
        report(pose.x[ARM_CORE_VARIABLE_wrist]);
        report(pose.objective);
    }
    return 0;
}
