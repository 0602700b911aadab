"""The search for one edit of a user's source that makes a refuted formula right."""
