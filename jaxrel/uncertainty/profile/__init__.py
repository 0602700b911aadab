"""Profile-likelihood bounds: a constrained ascent, the region that it searches, and its edge."""
