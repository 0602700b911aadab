"""Whether a model suits its data: a distance, calibrated by simulating from the fit."""
