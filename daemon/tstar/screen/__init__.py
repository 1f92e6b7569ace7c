"""The one screen for samples and sensors that do not show the ground's motion."""
