"""What a review is: its studies and settings, the analyses that apply to them, and its notes."""
