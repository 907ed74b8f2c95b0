"""A user's own online rule: from a plain function to the passes that run it."""
