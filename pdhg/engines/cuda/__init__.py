"""One NVIDIA GPU. Only `engine` imports CUDA."""

FORKED = (
    "CUDA cannot be used in a process that was forked after its first use. "
    "Start processes with multiprocessing's 'spawn' method"
)
