"""The conformance suite for backend adapters."""
