"""What every check of a formula shares: its data, its reference, diagnosis and repair."""
