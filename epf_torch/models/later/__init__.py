"""The model of the days after the first, and its inputs."""
