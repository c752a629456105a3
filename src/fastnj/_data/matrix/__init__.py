"""Distance matrices: how they are recognised, loaded, checked and completed."""
