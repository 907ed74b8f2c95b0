"""What each verdict means, on the user's own problem. It imports no engine, method or driver."""
