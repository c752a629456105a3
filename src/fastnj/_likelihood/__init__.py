"""Maximum likelihood: models, site patterns, an evaluator, a fitter and a search."""
