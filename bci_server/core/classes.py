"""Class names that mean something to the server. Any other is published as a prediction only."""

MOVES = ("left", "right", "feet", "fists")
REST = "rest"
SWITCH = "switch"
"""A press. It is no move, but a way of driving can turn it into one."""
SEIZURE = "seizure"
BACKGROUND = "background"
NOT_REVIEWED = "alarm not reviewed"
"""No class: it marks a clip of which nobody has said whether it holds a seizure."""
REJECTED = "rejected"
"""The label of a window for which the classifier favours no class."""
