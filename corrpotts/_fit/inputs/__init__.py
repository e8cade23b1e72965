"""Step 1: a table or a matrix, validated once and turned into rows."""
