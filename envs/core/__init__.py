"""What all systems share: the plant, the episode record, keywords, errors and compiled kernels."""
