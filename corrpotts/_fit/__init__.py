"""The main job: choose the settings, undress the matrix, report the real clusters."""
