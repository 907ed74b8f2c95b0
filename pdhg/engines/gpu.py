def gpu_engine(*a,**k): return None
