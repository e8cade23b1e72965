"""The search behind the factor model: clusters with loadings, under common factors."""
