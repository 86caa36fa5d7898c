"""The checks that an answer must pass, against the model's own data."""
