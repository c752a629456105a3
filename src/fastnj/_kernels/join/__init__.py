"""The parts of the join loop: the Q criterion, the searches and the update rules."""
