"""The three resources as typed models, and their translation to core types."""
