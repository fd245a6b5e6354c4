"""The window: a page in the user's browser, served from this computer alone. It works nothing out for itself."""

IDLE_SECONDS = 600  # with no tab open, after which it ends
