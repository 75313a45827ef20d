/* The 32 KiB of system.v. The processor starts at address 0. */
MEMORY { ram : ORIGIN = 0, LENGTH = 32K }
PHDRS { code PT_LOAD; data PT_LOAD; }
SECTIONS {
    .text : { *(.text.start) *(.text* .rodata* .srodata*) } > ram :code
    .data : { *(.data* .sdata* .sbss* .bss* COMMON) } > ram :data
    /DISCARD/ : { *(.eh_frame) }
    stack_top = ORIGIN(ram) + LENGTH(ram);
}
