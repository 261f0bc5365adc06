"""What the report's pages call each metric."""

_NAMES = {
    "scale": "Scale mismatch",
    "rotation": "Rotation mismatch",
    "color_mismatch": "Colour mismatch",
    "color_mse": "Colour MSE",
    "channel_mismatch": "Swapped views",
}


def name_of(metric: str) -> str:
    return _NAMES.get(metric) or metric.replace("_", " ").capitalize()


def name_in_sentence(metric: str) -> str:
    name = name_of(metric)
    return name[0].lower() + name[1:]
