"""What users write as text: keywords, policies and experiment files."""
