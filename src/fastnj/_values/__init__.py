"""The public value classes. Pickles name them by these modules, so they must not move."""
