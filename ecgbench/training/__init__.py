"""The trainers of the quality, activity, beat and detector models."""
