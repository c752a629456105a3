"""The command line: flags in, a call of the library, text out."""
