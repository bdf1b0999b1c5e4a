"""Success against one or two keywords or parameters."""
