"""The three experiments of the paper, and its theorems."""
