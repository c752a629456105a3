"""Drop-ins for other libraries: `skbio`, `biopython`, `scipy` and `anjl`, each a module here."""
