"""Train, refit, evaluate, compare and promote: what the commands, Python and the workers all call."""
