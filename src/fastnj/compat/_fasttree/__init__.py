"""The parts of the drop-in for FastTree."""
