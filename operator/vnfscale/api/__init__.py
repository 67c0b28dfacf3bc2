"""The three custom resources as typed models, and their translation to core types."""
