"""Compiles a small subset of Python to machine code through LLVM. It knows nothing of swarms."""
