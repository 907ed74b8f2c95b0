"""What a run leaves behind: the log, pictures, traces, and files written whole."""
