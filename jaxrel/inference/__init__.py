"""From data to an answer: existence of the MLE, fitting, intervals, comparison and saved fits."""
