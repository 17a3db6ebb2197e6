"""What a story does at each step: its positions, actions, conditions and storyboard."""
