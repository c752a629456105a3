"""What matplotlib draws."""

from fastnj._runtime.errors import require

require("matplotlib", "matplotlib", "drawing a picture")
