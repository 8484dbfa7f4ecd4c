/* Both emulated boards have their memory here. The command line gives the lengths, so that a program
 * too large fails to link. */
MEMORY {
  FLASH (rx) : ORIGIN = 0x00000000, LENGTH = flash_bytes
  RAM (rw) : ORIGIN = 0x20000000, LENGTH = ram_bytes
}

ENTRY(on_reset)

SECTIONS {
  .text : {
    KEEP(*(.vectors))
    *(.text*)
    *(.rodata*)
  } > FLASH

  .ARM.exidx : { *(.ARM.exidx*) } > FLASH

  .data : ALIGN(4) {
    data_start = .;
    *(.data*)
    . = ALIGN(4);
    data_end = .;
  } > RAM AT > FLASH
  data_image = LOADADDR(.data);

  .bss (NOLOAD) : ALIGN(4) {
    bss_start = .;
    *(.bss*)
    *(COMMON)
    . = ALIGN(4);
    bss_end = .;
  } > RAM

  /* The stack has the rest. */
  stack_top = ORIGIN(RAM) + LENGTH(RAM);
}
