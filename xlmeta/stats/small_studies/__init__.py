"""Whether small studies differ from large ones, and what the result might be if they did not."""
