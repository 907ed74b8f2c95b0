def gpu_engine(*a, **k):
    return None


def describe_gpu():
    return ""
