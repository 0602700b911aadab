"""From a model and data to a plain record of the estimate."""
