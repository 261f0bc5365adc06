"""The maps that metrics are read from: parallax, colour difference, blur, and the cues to a swap."""
