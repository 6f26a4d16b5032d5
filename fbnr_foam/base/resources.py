"""Finding the tutorials and templates: inside the package when installed, beside it in a checkout."""

from pathlib import Path


def shipped(folder: str) -> Path:
    """The path of `tutorials` or `system_templates`."""
    package = Path(__file__).parents[1]
    installed = package / "data" / folder
    return installed if installed.is_dir() else package.parent / folder
