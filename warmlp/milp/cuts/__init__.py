"""Cutting planes, and the pool that records what each one depends on."""
