/* Calls main, and writes its status to the port that ends the simulation. The memory starts as zeros. */
    .section .text.start
    .global _start
_start:
    la sp, stack_top
    call main
    li t0, 0x10000004
    sw a0, 0(t0)
1:  j 1b
