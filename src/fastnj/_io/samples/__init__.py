"""Files of genotypes and of allele profiles, a module for each format."""
