/* A panic aborts, and a stripped binary has no backtrace to give. These tables would be a seventh of it. */
SECTIONS { /DISCARD/ : { *(.eh_frame) } } INSERT AFTER .text;
