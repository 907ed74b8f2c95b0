"""Step sizes: static scaling, and the rules that learn online."""
