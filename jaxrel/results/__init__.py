"""What users get back: fits, rankings and saved fits."""
