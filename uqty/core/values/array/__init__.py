"""`UArray`, the immutable `Value` that it holds, and how any operand becomes one."""
