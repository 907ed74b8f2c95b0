"""One NVIDIA GPU. Only `engine` imports CUDA."""
