"""Runs a compiled CUDA kernel on the CPU, by translating its PTX to C.

Each CUDA thread is a struct of its registers and a resume point. The kernel becomes a C function
that advances a thread to its next shuffle or barrier, and `runtime.h` schedules the threads.

Bugs are made visible: every access is checked against the arguments, undefined shared memory reads
as NaN, and a deadlock or an endless loop is a KernelFault. Speed, memory ordering and most races
between blocks are not modelled.
"""
