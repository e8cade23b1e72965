"""From a table or a user's matrix to the validated correlation that every run starts from."""
