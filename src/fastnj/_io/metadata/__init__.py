"""Tables of what is known about taxa: how they are read, matched and summed up."""
